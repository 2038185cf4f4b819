//! An editor's side of the protocol.

use std::io::{BufReader, Write};
use std::process::{ChildStdin, ChildStdout, Stdio};

use lsp_server::{Message, Notification, Request, ResponseError};
use serde_json::{Value, json};

use crate::common::time_limit::Process;
use crate::common::{command, start};

pub struct Client {
    server: Process,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    pub capabilities: Value,
    pub uri: String,
    version: i32,
}

impl Client {
    pub fn new() -> Client {
        Client::offering(
            json!({ "textDocument": { "documentSymbol": { "hierarchicalDocumentSymbolSupport": true } } }),
        )
    }

    pub fn offering(capabilities: Value) -> Client {
        let mut server = start(command().arg("lsp").stdin(Stdio::piped()).stderr(Stdio::inherit()));
        let (input, output) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let mut client =
            Client { server, input, output, capabilities: Value::Null, uri: String::new(), version: 0 };
        let answer = client.request("initialize", json!({ "capabilities": capabilities })).unwrap();
        client.capabilities = answer["capabilities"].clone();
        client.notify("initialized", json!({}));
        client
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(&mut self.input).unwrap();
        self.input.flush().unwrap();
    }

    pub fn send_text(&mut self, body: &str) {
        write!(self.input, "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    fn receive(&mut self) -> Message {
        Message::read(&mut self.output).unwrap().expect("the server has ended")
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(Notification::new(method.into(), params));
    }

    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, ResponseError> {
        self.send(Request::new(1.into(), method.into(), params));
        loop {
            if let Message::Response(response) = self.receive() {
                return response.response_result;
            }
        }
    }

    /// Makes it the current document, and gives its diagnostics.
    pub fn open(&mut self, path: &str, text: &str) -> Value {
        (self.uri, self.version) = (format!("file://{path}"), self.version + 1);
        let item = json!({ "uri": self.uri, "languageId": "", "version": self.version, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": item }));
        self.diagnostics()
    }

    pub fn change(&mut self, changes: Value) -> Value {
        self.version += 1;
        let document = json!({ "uri": self.uri, "version": self.version });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
        self.diagnostics()
    }

    /// Waits for the next diagnostics of the current text.
    pub fn diagnostics(&mut self) -> Value {
        loop {
            if let Message::Notification(Notification { params, .. }) = self.receive()
                && params["version"] == self.version
            {
                return params["diagnostics"].clone();
            }
        }
    }

    /// A request about a place in the current document.
    pub fn ask(&mut self, what: &str, (line, character): (u32, u32)) -> Value {
        let params = json!({
            "textDocument": { "uri": self.uri },
            "position": { "line": line, "character": character },
            "context": { "includeDeclaration": true },
        });
        self.request(&format!("textDocument/{what}"), params).unwrap()
    }

    pub fn exit(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().code()
    }
}

pub fn range(start: (u32, u32), end: (u32, u32)) -> Value {
    json!({ "start": { "line": start.0, "character": start.1 }, "end": { "line": end.0, "character": end.1 } })
}
