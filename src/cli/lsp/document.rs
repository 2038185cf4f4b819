//! The text that an editor has open, and the URIs of files.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use davit::inspect::{Analysis, Inspector, Source};
use gen_lsp_types::{TextDocumentContentChangeEvent as Change, TextDocumentItem};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use super::lines::{Encoding, Lines};

/// How up to date the editor's diagnostics are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Edited,
    Published,
    Compiled,
}

pub struct Document {
    /// Just as the editor has it.
    pub text: String,
    pub version: i32,
    pub path: Option<PathBuf>,
    pub analysis: Option<Analysis>,
    pub progress: Progress,
    language: &'static str,
}

impl Document {
    /// There is none for a text whose language is not known.
    pub fn open(item: TextDocumentItem, usual: Option<&'static str>) -> Option<Document> {
        let (path, id) = (path_of(&item.uri.0), serde_json::to_value(&item.language_id).ok()?);
        let by_extension = || davit::language_for(path.as_deref().unwrap_or(item.uri.0.as_ref())).ok();
        let language = davit::languages().find(|name| id == *name);
        let language = language.or_else(|| by_extension().filter(|_| id != "markdown")).or(usual)?;
        Some(Document {
            text: item.text,
            version: item.version,
            path,
            analysis: None,
            progress: Progress::Edited,
            language,
        })
    }

    pub fn edit(&mut self, version: i32, changes: Vec<Change>, encoding: Encoding) {
        for change in changes {
            match change {
                Change::TextDocumentContentChangeWholeDocument(whole) => self.text = whole.text,
                Change::TextDocumentContentChangePartial(part) => {
                    let lines = Lines::new(&self.text, encoding);
                    let [start, end] = [part.range.start, part.range.end].map(|at| lines.offset(at) as usize);
                    self.text.replace_range(start.min(end)..end.max(start), &part.text);
                }
            }
        }
        self.version = version;
        self.forget_analysis();
    }

    pub fn forget_analysis(&mut self) {
        (self.analysis, self.progress) = (None, Progress::Edited);
    }

    pub fn analyse(&mut self, inspector: &mut Inspector) -> Option<&mut Analysis> {
        if self.analysis.is_none() {
            let source = Source::from_editor(self.path.as_deref(), &self.text)?;
            self.analysis = inspector.analyse(self.language, &source).ok();
        }
        self.analysis.as_mut()
    }
}

fn path_of(uri: &str) -> Option<PathBuf> {
    let path = uri.strip_prefix("file://localhost").or_else(|| uri.strip_prefix("file://"))?;
    path.starts_with('/').then(|| OsString::from_vec(percent_decode_str(path).collect()).into())
}

pub fn uri_of(path: &Path) -> Option<String> {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    Some(format!("file://{}", percent_encode(path.canonicalize().ok()?.as_os_str().as_bytes(), ESCAPED)))
}

pub fn is_same_file(first: &Path, second: &Path) -> bool {
    first.canonicalize().is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}
