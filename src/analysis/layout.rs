//! A script's tokens in terms that all languages share, with its lines and brackets.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::source::{Source, Span};

const TAB_WIDTH: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordKind {
    Keyword,
    Name,
    Number,
    String,
    Punctuation,
    Comment,
}

#[derive(Clone, Copy, Debug)]
pub struct Word {
    pub span: Span,
    pub kind: WordKind,
}

pub struct Layout {
    pub source: Rc<Source>,
    /// In order, without comments.
    pub words: Vec<Word>,
    /// For each bracket, the index of the one that matches it. Only a text with errors needs them.
    partners: OnceCell<Vec<Option<u32>>>,
}

impl Layout {
    pub fn new(source: &Rc<Source>, words: Vec<Word>) -> Layout {
        Layout { source: source.clone(), words, partners: OnceCell::new() }
    }

    /// The text of a word, or nothing if there is none at `index`.
    pub fn text(&self, index: usize) -> &str {
        self.words.get(index).map_or("", |word| &self.source.text()[word.span.range()])
    }

    /// The index of the first word that starts at `offset` or later.
    pub fn index_at(&self, offset: u32) -> usize {
        self.words.partition_point(|word| word.span.start < offset)
    }

    pub fn starts_line(&self, index: usize) -> bool {
        let Some(before) = index.checked_sub(1) else { return true };
        self.source.text()[self.words[before].span.end as usize..self.words[index].span.start as usize]
            .contains('\n')
    }

    /// How far the line of `offset` is indented.
    pub fn indentation(&self, offset: u32) -> usize {
        let line = &self.source.text()[self.source.line_around(offset).range()];
        let blanks = line.bytes().take_while(|byte| matches!(byte, b' ' | b'\t'));
        blanks.map(|blank| if blank == b'\t' { TAB_WIDTH } else { 1 }).sum()
    }

    /// The bracket that would close the word, if it opens one. It may have a prefix, as `$(` does.
    pub fn closer_of(&self, index: usize) -> Option<&'static str> {
        match self.text(index).as_bytes() {
            _ if self.words[index].kind != WordKind::Punctuation => None,
            [.., b'('] => Some(")"),
            [.., b'['] => Some("]"),
            [b'{'] => Some("}"),
            _ => None,
        }
    }

    pub fn is_closer(&self, index: usize) -> bool {
        matches!(self.text(index), ")" | "]" | "}")
    }

    pub fn partner(&self, index: usize) -> Option<usize> {
        self.partners.get_or_init(|| self.match_brackets())[index].map(|partner| partner as usize)
    }

    fn match_brackets(&self) -> Vec<Option<u32>> {
        /// How many unclosed brackets a closing one may pass over.
        const REACH: usize = 16;
        let (mut partners, mut open) = (vec![None; self.words.len()], Vec::new());
        for index in 0..self.words.len() {
            if let Some(closer) = self.closer_of(index) {
                open.push((index, closer));
            } else if self.is_closer(index) {
                // Braces are the most trusted, so no other bracket reaches out of a block.
                let text = self.text(index);
                let stop =
                    open.iter().rev().take(REACH).position(|&(_, closer)| closer == text || closer == "}");
                if let Some(at) = stop.map(|back| open.len() - 1 - back).filter(|&at| open[at].1 == text) {
                    (partners[index], partners[open[at].0]) = (Some(open[at].0 as u32), Some(index as u32));
                    open.truncate(at);
                }
            }
        }
        partners
    }

    /// The innermost bracket that is open in front of the word at `index`.
    pub fn enclosing(&self, mut index: usize) -> Option<usize> {
        loop {
            index = index.checked_sub(1)?;
            if self.closer_of(index).is_some() {
                return Some(index);
            }
            index = self.partner(index).unwrap_or(index);
        }
    }

    /// What the lexer has passed over in front of the word at `index`, or at the end of the text. Usually that is a
    /// comment, but it may be a word that only decorates, or something malformed.
    pub fn gap_before(&self, index: usize) -> Option<Word> {
        let text = self.source.text();
        let from = index.checked_sub(1).map_or(0, |before| self.words[before].span.end as usize);
        let gap = &text[from..self.words.get(index).map_or(text.len(), |word| word.span.start as usize)];
        let (start, filling) = (from + gap.len() - gap.trim_start().len(), gap.trim());
        let kind = match filling.chars().next()? {
            '/' | '#' => WordKind::Comment,
            '"' | '\'' | '`' => WordKind::String,
            'a'..='z' => WordKind::Keyword,
            _ => return None,
        };
        Some(Word { span: Span::new(start, start + filling.len()), kind })
    }

    /// The words, with the comments that lie between them.
    pub fn with_comments(&self) -> impl Iterator<Item = Word> {
        (0..=self.words.len())
            .flat_map(|index| self.gap_before(index).into_iter().chain(self.words.get(index).copied()))
    }
}
