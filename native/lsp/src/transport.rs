//! Carries messages to and from the editor.
//!
//! `lsp_server`'s own reader gives up on text that is not Unicode, which an editor sends when such
//! a file is open. So the reading is done here, and mends the text.

use lsp_server::{Connection, Message, Notification};
use serde_json::json;
use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// Not a method of LSP. It follows the last message that the writer must send.
const END: &str = "$/end";

/// How long an editor that has stopped reading can keep the server from ending.
const LAST_WRITES: Duration = Duration::from_secs(5);

pub fn with_connection<T>(
    mut input: impl BufRead + Send + 'static,
    mut output: impl Write + Send + 'static,
    serve: impl FnOnce(&Connection) -> T,
) -> T {
    let (connection, Connection { sender: incoming, receiver: outgoing }) = Connection::memory();
    let log = connection.sender.clone();
    thread::spawn(move || {
        while let Ok(body) = read_body(&mut input) {
            let _ = match decode(&body) {
                Ok(message) => incoming.send(message),
                Err(cause) => log.send(complaint(format!("a message was not understood: {cause}"))),
            };
        }
    });
    let (writing, written) = mpsc::channel::<()>();
    thread::spawn(move || {
        let is_end = |it: &Message| matches!(it, Message::Notification(it) if it.method == END);
        let mut messages = outgoing.iter().take_while(|message| !is_end(message));
        let _ = messages.try_for_each(|message| message.write(&mut output));
        drop(writing);
    });
    let result = serve(&connection);
    let _ = connection.sender.send(Notification::new(END.into(), ()).into());
    let _ = written.recv_timeout(LAST_WRITES);
    result
}

/// An error for the editor's log.
pub fn complaint(text: String) -> Message {
    Notification::new("window/logMessage".into(), json!({"type": 1, "message": text})).into()
}

/// What follows the next header. It fails only when the input does, or ends.
fn read_body(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if input.read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let line = String::from_utf8_lossy(line.trim_ascii()).to_ascii_lowercase();
        if let Some((_, number)) = line.rsplit_once("content-length:") {
            length = number.trim().parse().ok();
        } else if let (true, Some(length)) = (line.is_empty(), length) {
            let mut body = Vec::new();
            input.take(length).read_to_end(&mut body)?;
            return Ok(body);
        }
    }
}

fn decode(body: &[u8]) -> serde_json::Result<Message> {
    let text = String::from_utf8_lossy(body);
    serde_json::from_str(&text).or_else(|_| serde_json::from_str(&without_lone_surrogates(&text)))
}

/// Replaces each `\uD800` and the like that is not half of a pair.
fn without_lone_surrogates(mut json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let mut out = String::with_capacity(json.len());
    while let Some(at) = json.find('\\') {
        out.push_str(&json[..at]);
        let rest = &json[at..];
        let (kept, length) = match (unit(rest), rest.get(6..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (&rest[..12], 12),
            (Some(0xd800..0xe000), _) => ("\u{fffd}", 6),
            _ if rest.starts_with("\\\\") => ("\\\\", 2),
            _ => ("\\", 1),
        };
        out.push_str(kept);
        json = &rest[length..];
    }
    out + json
}
