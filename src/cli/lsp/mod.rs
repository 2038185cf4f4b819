//! `davit lsp`: a language server on standard input and output. It never runs a script.
//!
//! One thread handles messages in order. An edit only changes the text; the whole document is analysed again when a
//! request needs it or no message is waiting, so a burst of typing costs one analysis.

mod colours;
mod completion;
mod diagnostics;
mod document;
mod lines;
mod navigation;
mod symbols;
mod transport;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::Receiver;
use std::time::Duration;

use clap::Args;
use davit::inspect::{self, Analysis, Inspector};
use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use self::document::{Document, Progress};
use self::lines::{Encoding, Lines};
use self::transport::send;
use super::input::Language;
use super::{report, tell};

/// How long the editor must be quiet before a document is compiled, which finds a few more errors but takes longer.
const PAUSE: Duration = Duration::from_millis(200);

#[derive(Args)]
pub struct Lsp {
    #[command(flatten)]
    language: Language,
    /// Changes nothing; some editors always pass it
    #[arg(long)]
    stdio: bool,
}

struct Server {
    incoming: Receiver<Message>,
    inspector: RefCell<Inspector>,
    /// For documents that tell their language in no other way.
    language: Option<&'static str>,
    encoding: Encoding,
    nests_symbols: bool,
    /// By URI.
    documents: BTreeMap<String, Document>,
}

/// A document that a request is about.
struct Subject<'a> {
    uri: &'a str,
    analysis: &'a Analysis,
    lines: Lines<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    New,
    Serving,
    ShutDown,
}

type Refusal = (ErrorCode, String);

impl Lsp {
    pub fn execute(self) -> u8 {
        let inspector = match Inspector::new() {
            Ok(inspector) => RefCell::new(inspector),
            Err(error) => return report(error),
        };
        let incoming = match transport::incoming() {
            Ok(incoming) => incoming,
            Err(error) => {
                tell(format!("error: cannot read standard input: {error}"));
                return 2;
            }
        };
        let language = davit::languages().find(|&name| Some(name) == self.language.name());
        let (encoding, documents) = (Encoding::Utf16, BTreeMap::new());
        let mut server = Server { incoming, inspector, language, encoding, nests_symbols: false, documents };
        u8::from(server.serve() != Stage::ShutDown)
    }
}

fn publish(uri: &str, version: Option<i32>, diagnostics: Vec<lsp::Diagnostic>) {
    let params = lsp::PublishDiagnosticsParams { uri: lsp::Uri(uri.into()), version, diagnostics };
    send(Notification::new("textDocument/publishDiagnostics".into(), params));
}

fn parameters<P: DeserializeOwned>(params: Value) -> Result<P, Refusal> {
    serde_json::from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

fn answer(result: impl Serialize) -> Result<Value, Refusal> {
    serde_json::to_value(result).map_err(|error| (ErrorCode::InternalError, error.to_string()))
}

impl Server {
    fn initialise(&mut self, params: &Value) -> Value {
        let offers = &params["capabilities"];
        let encodings = offers["general"]["positionEncodings"].as_array().into_iter().flatten();
        self.encoding =
            encodings.filter_map(Value::as_str).find_map(Encoding::named).unwrap_or(Encoding::Utf16);
        self.nests_symbols =
            offers["textDocument"]["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true;
        let capabilities = json!({
            "positionEncoding": self.encoding.name(),
            "textDocumentSync": { "openClose": true, "change": lsp::TextDocumentSyncKind::Incremental, "save": true },
            "completionProvider": { "triggerCharacters": ["."] },
            "definitionProvider": true,
            "documentSymbolProvider": true,
            "hoverProvider": true,
            "referencesProvider": true,
            "semanticTokensProvider": {
                "legend": { "tokenTypes": colours::TYPES, "tokenModifiers": colours::MODIFIERS },
                "full": true,
            },
        });
        let about = json!({ "name": "davit", "version": env!("CARGO_PKG_VERSION") });
        json!({ "capabilities": capabilities, "serverInfo": about })
    }

    /// Handles messages until `exit` or the end of the input, and says how far it had come.
    fn serve(&mut self) -> Stage {
        let mut stage = Stage::New;
        while let Some(message) = self.next_message() {
            match message {
                Message::Notification(notification) if notification.method == "exit" => break,
                Message::Notification(_) if stage != Stage::Serving => {}
                Message::Notification(notification) => {
                    if let Err((_, reason)) = self.guarded(|server| server.notice(notification)) {
                        tell(format!("warning: a notification was ignored: {reason}"));
                    }
                }
                Message::Request(Request { id, method, params }) => {
                    let outcome = match (stage, &*method) {
                        (Stage::New, "initialize") => {
                            stage = Stage::Serving;
                            Ok(self.initialise(&params))
                        }
                        (Stage::New, _) => {
                            Err((ErrorCode::ServerNotInitialized, "expected 'initialize'".into()))
                        }
                        (Stage::Serving, "shutdown") => {
                            stage = Stage::ShutDown;
                            Ok(Value::Null)
                        }
                        (Stage::Serving, _) => self.guarded(|server| server.respond(&method, params)),
                        (Stage::ShutDown, _) => {
                            Err((ErrorCode::InvalidRequest, "the server has been shut down".into()))
                        }
                    };
                    send(match outcome {
                        Ok(result) => Response::new_ok(id, result),
                        Err((code, reason)) => Response::new_err(id, code as i32, reason),
                    });
                }
                Message::Response(_) => {}
            }
        }
        stage
    }

    /// A fault of the server's own should cost one answer, and not the editor's session.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Server) -> Result<T, Refusal>) -> Result<T, Refusal> {
        catch_unwind(AssertUnwindSafe(|| work(self)))
            .unwrap_or(Err((ErrorCode::InternalError, "davit has a fault".into())))
    }

    /// Waits for a message, and brings the diagnostics up to date while there is none.
    fn next_message(&mut self) -> Option<Message> {
        for (progress, wait) in [(Progress::Edited, Duration::ZERO), (Progress::Published, PAUSE)] {
            while let Some(uri) =
                self.documents.iter().find(|(_, it)| it.progress == progress).map(|(uri, _)| uri.clone())
            {
                if let Ok(message) = self.incoming.recv_timeout(wait) {
                    return Some(message);
                }
                _ = self.guarded(|server| Ok(server.advance(&uri)));
            }
        }
        self.incoming.recv().ok()
    }

    /// Takes the diagnostics of a document one step further.
    fn advance(&mut self, uri: &str) -> Option<()> {
        let document = self.documents.get_mut(uri)?;
        let is_edited = document.progress == Progress::Edited;
        document.progress = if is_edited { Progress::Published } else { Progress::Compiled };
        let analysis = document.analyse(self.inspector.get_mut())?;
        if is_edited || inspect::compile(analysis).ok()? {
            let (subject, version) = (self.subject(uri)?, Some(self.documents[uri].version));
            publish(uri, version, diagnostics::all(&subject));
        }
        Some(())
    }

    fn notice(&mut self, Notification { method, params }: Notification) -> Result<(), Refusal> {
        match &*method {
            "textDocument/didOpen" => {
                let item = parameters::<lsp::DidOpenTextDocumentParams>(params)?.text_document;
                let uri = item.uri.0.clone();
                self.documents.extend(Document::open(item, self.language).map(|document| (uri, document)));
            }
            "textDocument/didChange" => {
                let lsp::DidChangeTextDocumentParams { text_document, content_changes } = parameters(params)?;
                if let Some(document) = self.documents.get_mut(&text_document.text_document_identifier.uri.0)
                {
                    document.edit(text_document.version, content_changes, self.encoding);
                }
            }
            // Imports are read from the disk, so any document may look different now.
            "textDocument/didSave" => {
                let imports =
                    |it: &&mut Document| it.analysis.as_ref().is_some_and(|known| !known.imports.is_empty());
                self.documents.values_mut().filter(imports).for_each(Document::forget_analysis);
            }
            "textDocument/didClose" => {
                let uri = parameters::<lsp::DidCloseTextDocumentParams>(params)?.text_document.uri.0;
                self.documents.remove(&uri);
                publish(&uri, None, Vec::new());
            }
            _ => {}
        }
        Ok(())
    }

    /// A document that has been analysed.
    fn subject<'a>(&'a self, uri: &'a str) -> Option<Subject<'a>> {
        let document = self.documents.get(uri)?;
        let analysis = document.analysis.as_ref()?;
        Some(Subject {
            uri,
            analysis,
            lines: Lines::of_source(analysis.source(), &document.text, self.encoding),
        })
    }

    fn respond(&mut self, method: &str, params: Value) -> Result<Value, Refusal> {
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default().to_owned();
        if let Some(document) = self.documents.get_mut(&uri) {
            document.analyse(self.inspector.get_mut());
        }
        let position = || parameters::<lsp::Position>(params["position"].clone());
        match method {
            "textDocument/completion" => answer(self.completions(&uri, position()?)),
            "textDocument/definition" => answer(self.definitions(&uri, position()?)),
            "textDocument/hover" => answer(self.hover(&uri, position()?)),
            "textDocument/references" => {
                answer(self.references(&uri, position()?, params["context"]["includeDeclaration"] == true))
            }
            "textDocument/documentSymbol" if self.nests_symbols => {
                answer(self.subject(&uri).map(|it| symbols::nested(&it)))
            }
            "textDocument/documentSymbol" => answer(self.subject(&uri).map(|it| symbols::flat(&it))),
            "textDocument/semanticTokens/full" => answer(self.subject(&uri).map(|it| colours::all(&it))),
            _ => Err((ErrorCode::MethodNotFound, format!("davit does not handle {method}"))),
        }
    }
}
