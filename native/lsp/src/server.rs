//! The conversation with the editor: it keeps the open texts, and hands all work to their workers.

use crate::features::{self, Answer, Needs};
use crate::files::{self, Files, OpenFile};
use crate::positions::Position;
use crate::snapshot::Snapshot;
use crate::transport::complaint;
use crate::worker::{Worker, guarded};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, RequestId, Response};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

struct Server<'a> {
    connection: &'a Connection,
    import_path: Vec<PathBuf>,
    /// By URI.
    documents: HashMap<Arc<str>, Document>,
}

struct Document {
    file: OpenFile,
    path: PathBuf,
    real_path: PathBuf,
    version: Option<i64>,
    snapshot: Option<Arc<Snapshot>>,
    /// For what needs only the syntax, which then never waits for a check.
    reader: Worker,
    checker: Worker,
}

/// The fields that are read, of every message about a document.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Parameters {
    text_document: TextDocument,
    #[serde(default)]
    position: Position,
    #[serde(default)]
    content_changes: Vec<Change>,
}

#[derive(Deserialize)]
struct TextDocument {
    uri: String,
    version: Option<i64>,
    text: Option<String>,
}

#[derive(Deserialize)]
struct Change {
    text: String,
}

pub fn run(connection: &Connection, import_path: Vec<PathBuf>) -> Result<(), String> {
    let mut server = Server { connection, import_path, documents: HashMap::new() };
    server.greet()?;
    let mut shut_down = false;
    for message in &connection.receiver {
        match message {
            Message::Notification(it) if it.method == "exit" => break,
            Message::Request(it) if shut_down => {
                server.send(refusal(it.id, ErrorCode::InvalidRequest, "the server has shut down"))
            }
            Message::Request(it) if it.method == "shutdown" => {
                shut_down = true;
                server.send(Response::new_ok(it.id, ()));
            }
            Message::Request(it) => server.request(it),
            Message::Notification(Notification { method, params }) => {
                if let Err(cause) = server.notification(&method, params) {
                    server.send(complaint(format!("{method}: {cause}")));
                }
            }
            Message::Response(_) => {}
        }
    }
    if shut_down { Ok(()) } else { Err("the editor left without asking for a shutdown".into()) }
}

impl Server<'_> {
    fn send(&self, message: impl Into<Message>) {
        let _ = self.connection.sender.send(message.into());
    }

    fn greet(&self) -> Result<(), String> {
        let (id, editor) = self.connection.initialize_start().map_err(|it| it.to_string())?;
        let info = json!({"name": "mixed-choice", "version": env!("CARGO_PKG_VERSION")});
        let result = json!({"capabilities": features::capabilities(), "serverInfo": info});
        self.connection.initialize_finish(id, result).map_err(|it| it.to_string())?;
        let watching = &editor["capabilities"]["workspace"]["didChangeWatchedFiles"];
        if watching["dynamicRegistration"] == true {
            let watch = json!({"registrations": [{
                "id": "imports",
                "method": "workspace/didChangeWatchedFiles",
                "registerOptions": {"watchers": [{"globPattern": "**/*.scr"}]},
            }]});
            self.send(Request::new(0.into(), "client/registerCapability".into(), watch));
        }
        Ok(())
    }

    fn request(&self, Request { id, method, params }: Request) {
        let Some((needs, answer)) = features::find(&method) else {
            return self.send(refusal(id, ErrorCode::MethodNotFound, &method));
        };
        let Parameters { text_document, position, .. } = match serde_json::from_value(params) {
            Ok(parameters) => parameters,
            Err(cause) => return self.send(refusal(id, ErrorCode::InvalidParams, cause)),
        };
        let Some(Document { snapshot: Some(snapshot), reader, checker, .. }) =
            self.documents.get(&*text_document.uri)
        else {
            return self.send(refusal(id, ErrorCode::InvalidParams, "the document is not open"));
        };
        let (snapshot, sender) = (Arc::clone(snapshot), self.connection.sender.clone());
        let worker = if needs == Needs::Syntax { reader } else { checker };
        worker.give(move || drop(sender.send(respond(id, answer, &snapshot, position).into())));
    }

    fn notification(&mut self, method: &str, params: Value) -> Result<(), String> {
        let read =
            |params: Value| Parameters::deserialize(params).map_err(|cause| cause.to_string());
        let changed = match method {
            "textDocument/didOpen" | "textDocument/didChange" => Some(self.edit(read(params)?)?),
            "textDocument/didClose" => {
                self.close(read(params)?.text_document.uri);
                None
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => None,
            _ => return Ok(()),
        };
        self.refresh(changed.as_deref());
        Ok(())
    }

    /// Keeps a document's new text, and gives its URI.
    fn edit(&mut self, mut parameters: Parameters) -> Result<Arc<str>, String> {
        let TextDocument { uri, version, text } = parameters.text_document;
        let text = text.or(parameters.content_changes.pop().map(|change| change.text));
        let mut text = text.ok_or("there is no text")?;
        // The core would drop a byte-order mark, and so count this line's columns differently.
        if text.starts_with('\u{feff}') {
            text.replace_range(..'\u{feff}'.len_utf8(), " ");
        }
        let file = OpenFile { uri: uri.into(), text: text.into() };
        let uri = Arc::clone(&file.uri);
        if let Some(document) = self.documents.get_mut(&uri) {
            (document.file, document.version) = (file, version);
        } else {
            let start = || Worker::start().map_err(|cause| cause.to_string());
            let (path, reader, checker) = (files::path_of(&uri), start()?, start()?);
            let (real_path, snapshot) = (files::real(&path), None);
            let document = Document { file, path, real_path, version, snapshot, reader, checker };
            self.documents.insert(Arc::clone(&uri), document);
        }
        Ok(uri)
    }

    fn close(&mut self, uri: String) {
        if let Some(document) = self.documents.remove(&*uri) {
            document.snapshot.iter().for_each(|snapshot| snapshot.outdate());
            self.send(publication(&uri, None, Vec::new()));
        }
    }

    /// Checks a document again, and each that may import it or some other file that has changed.
    fn refresh(&mut self, changed: Option<&str>) {
        let open = self.documents.values().map(|it| (it.real_path.clone(), it.file.clone()));
        let files = Files { open: Arc::new(open.collect()), import_path: self.import_path.clone() };
        for (uri, document) in &mut self.documents {
            if Some(&**uri) != changed && !document.file.text.contains("import") {
                continue;
            }
            let (path, text) = (document.path.clone(), Arc::clone(&document.file.text));
            let snapshot = Arc::new(Snapshot::new(path, text, files.clone()));
            if let Some(old) = document.snapshot.replace(Arc::clone(&snapshot)) {
                old.outdate();
            }
            let (uri, version) = (Arc::clone(uri), document.version);
            let sender = self.connection.sender.clone();
            document.checker.give(move || {
                if !snapshot.is_outdated() {
                    let found = guarded(|| features::errors(&snapshot));
                    let found = found.unwrap_or_else(|cause| vec![features::crash(&cause)]);
                    let message = publication(&uri, version, found).into();
                    snapshot.unless_outdated(|| sender.send(message).is_ok());
                }
            });
        }
    }
}

/// A request that newer text has overtaken is not worked on, so that typing builds no backlog.
fn respond(id: RequestId, answer: Answer, snapshot: &Snapshot, position: Position) -> Response {
    if snapshot.is_outdated() {
        return refusal(id, ErrorCode::ContentModified, "the text has changed");
    }
    match guarded(|| answer(snapshot, position)) {
        Ok(result) => Response { id, response_result: Ok(result) },
        Err(cause) => refusal(id, ErrorCode::InternalError, cause),
    }
}

fn refusal(id: RequestId, code: ErrorCode, cause: impl ToString) -> Response {
    Response::new_err(id, code as i32, cause.to_string())
}

fn publication(uri: &str, version: Option<i64>, diagnostics: Vec<Value>) -> Notification {
    let mut params = json!({"uri": uri, "diagnostics": diagnostics});
    if let Some(version) = version {
        params["version"] = version.into();
    }
    Notification { method: "textDocument/publishDiagnostics".into(), params }
}
