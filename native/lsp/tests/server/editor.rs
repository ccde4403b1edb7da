//! The editor's end of the conversation, with a folder of its own.

use lsp_server::{Message, Notification, Request, RequestId, ResponseError};
use serde_json::{Value, json};
use std::io::{BufReader, PipeWriter, Write, pipe};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use tempfile::TempDir;

/// Only so that a server that hangs fails the test.
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Editor {
    pub folder: TempDir,
    output: PipeWriter,
    input: Receiver<Message>,
    /// What has come and has not been asked for yet.
    pub unread: Vec<Message>,
    server: JoinHandle<Result<(), String>>,
    count: i32,
}

/// The position of the `§` in a text, and the text without it.
pub fn cursor(text: &str) -> (Value, String) {
    let (before, after) = text.split_once('§').unwrap();
    let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
    let position = json!({"line": before.matches('\n').count(), "character": column});
    (position, format!("{before}{after}"))
}

/// The text in a range that lies on one line.
pub fn cut(text: &str, range: &Value) -> String {
    let number = |end: &str, part: &str| range[end][part].as_u64().unwrap() as usize;
    assert_eq!(number("start", "line"), number("end", "line"));
    let line: Vec<_> = text.lines().nth(number("start", "line")).unwrap().encode_utf16().collect();
    String::from_utf16(&line[number("start", "character")..number("end", "character")]).unwrap()
}

impl Editor {
    pub fn start() -> Self {
        Self::with(json!({}))
    }

    /// The server's import path is the subfolder `library`.
    pub fn with(capabilities: Value) -> Self {
        let folder = tempfile::Builder::new().prefix("a folder é").tempdir().unwrap();
        let ((requests, output), (answers, server_output)) = (pipe().unwrap(), pipe().unwrap());
        let import_path = vec![folder.path().join("library")];
        let server = thread::spawn(move || {
            mixed_choice_lsp::serve(BufReader::new(requests), server_output, import_path)
        });
        let (sender, input) = mpsc::channel();
        thread::spawn(move || {
            let mut answers = BufReader::new(answers);
            while let Ok(Some(message)) = Message::read(&mut answers) {
                let _ = sender.send(message);
            }
        });
        let mut editor = Self { folder, output, input, unread: Vec::new(), server, count: 0 };
        let id = editor.ask("initialize", json!({"capabilities": capabilities}));
        editor.answer(id).unwrap();
        editor.notify("initialized", json!({}));
        editor
    }

    /// Gives what the server returned.
    pub fn end(mut self, politely: bool) -> Result<(), String> {
        if politely {
            let id = self.ask("shutdown", Value::Null);
            self.answer(id).unwrap();
            self.notify("exit", Value::Null);
        } else {
            drop(self.output);
        }
        self.server.join().unwrap()
    }

    pub fn uri(&self, name: &str) -> String {
        let path = self.folder.path().join(name).display().to_string();
        format!("file://{}", path.replace(' ', "%20").replace('é', "%C3%A9"))
    }

    pub fn save(&self, name: &str, text: &str) {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    pub fn send_bytes(&mut self, body: &[u8]) {
        write!(self.output, "Content-Length: {}\r\n\r\n", body.len()).unwrap();
        self.output.write_all(body).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.into(), params)).write(&mut self.output).unwrap();
    }

    pub fn ask(&mut self, method: &str, params: Value) -> RequestId {
        self.count += 1;
        let request = Request::new(self.count.into(), method.into(), params);
        Message::from(request).write(&mut self.output).unwrap();
        self.count.into()
    }

    pub fn ask_at(&mut self, method: &str, name: &str, position: Value) -> RequestId {
        let params = json!({"textDocument": {"uri": self.uri(name)}, "position": position});
        self.ask(&format!("textDocument/{method}"), params)
    }

    /// Opens or changes a document, without saving it. Gives its version.
    pub fn set(&mut self, name: &str, text: &str) -> i32 {
        self.count += 1;
        let document = json!({"uri": self.uri(name), "version": self.count, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
        self.count
    }

    /// The answer to a request at the `§` in a text.
    pub fn at_cursor(&mut self, method: &str, text: &str) -> Value {
        let (position, text) = cursor(text);
        self.set("main.scr", &text);
        let id = self.ask_at(method, "main.scr", position);
        self.answer(id).unwrap()
    }

    pub fn answer(&mut self, id: RequestId) -> Result<Value, ResponseError> {
        self.wait(|message| match message {
            Message::Response(it) if it.id == id => Some(it.response_result.clone()),
            _ => None,
        })
    }

    /// The next errors to be published for a document that pass a test.
    pub fn errors_when(&mut self, name: &str, test: impl Fn(&Value) -> bool) -> Vec<Value> {
        let uri = self.uri(name);
        self.wait(|message| match message {
            Message::Notification(it) if it.params["uri"] == uri && test(&it.params) => {
                it.params["diagnostics"].as_array().cloned()
            }
            _ => None,
        })
    }

    pub fn errors_of(&mut self, name: &str, text: &str) -> Vec<Value> {
        let version = self.set(name, text);
        self.errors_when(name, |published| published["version"] == version)
    }

    pub fn wait<T>(&mut self, pick: impl Fn(&Message) -> Option<T>) -> T {
        for at in 0.. {
            if at == self.unread.len() {
                self.unread.push(self.input.recv_timeout(PATIENCE).expect("the server answers"));
            }
            if let Some(found) = pick(&self.unread[at]) {
                self.unread.remove(at);
                return found;
            }
        }
        unreachable!()
    }
}
