//! A cursor over tokens, for parsers, with the limits that keep their recursion bounded.

use std::rc::Rc;

use super::recovery::Recovery;
use super::scan::{Reading, Scanner};
use crate::source::{Diagnostic, Source, Span};

/// How deeply brackets, blocks and prefix operators may nest.
const DEEPEST: usize = 1_000;
/// How many operators or suffixes may be pending in one expression. Each makes the tree a level deeper.
const LONGEST_CHAIN: usize = 20_000;

pub type Parse<T> = Result<T, Diagnostic>;

/// The kinds of token of one language.
pub trait TokenKind {
    /// The text of a keyword or a piece of punctuation.
    fn symbol(&self) -> Option<&'static str>;

    fn is_name(&self) -> bool;
}

#[derive(Clone, Debug)]
pub struct Token<K> {
    pub kind: K,
    pub span: Span,
    /// Whether a line end comes between this token and the one before.
    pub starts_line: bool,
}

pub struct Tokens<K> {
    pub source: Rc<Source>,
    pub(super) all: Vec<Token<K>>,
    pub(super) at: usize,
    /// There is none if reading is strict.
    pub(super) recovery: Option<Box<Recovery>>,
    depth: usize,
    chain: usize,
    /// The longest chain among the nested rules that the current one has finished, with those inside them.
    finished_chain: usize,
}

impl<K: TokenKind> Tokens<K> {
    /// The last token marks the end of the file, and has an empty span.
    pub fn new(scanner: Scanner, all: Vec<Token<K>>) -> Tokens<K> {
        let source = scanner.source().clone();
        let recovery =
            (scanner.reading != Reading::Strict).then(|| Recovery::new(&source, &all, scanner.flaws).into());
        Tokens { source, all, at: 0, recovery, depth: 0, chain: 0, finished_chain: 0 }
    }

    pub fn all(&self) -> &[Token<K>] {
        &self.all
    }

    pub fn peek(&self) -> &Token<K> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> &Token<K> {
        &self.all[(self.at + distance).min(self.all.len() - 1)]
    }

    /// The token that was taken last.
    pub fn previous(&self) -> &Token<K> {
        &self.all[self.at.saturating_sub(1)]
    }

    pub fn at_end(&self) -> bool {
        self.at + 1 >= self.all.len()
    }

    pub fn bump(&mut self) -> &Token<K> {
        let taken = self.at;
        self.at += usize::from(!self.at_end());
        &self.all[taken]
    }

    pub fn is(&self, symbol: &str) -> bool {
        self.is_ahead(0, symbol)
    }

    pub fn is_ahead(&self, distance: usize, symbol: &str) -> bool {
        self.ahead(distance).kind.symbol() == Some(symbol)
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.is(symbol).then(|| self.bump()).is_some()
    }

    pub fn expect(&mut self, symbol: &str) -> Parse<Span> {
        if self.is(symbol) { Ok(self.bump().span) } else { Err(self.expected(&format!("'{symbol}'"))) }
    }

    /// From `start` to the end of the token that was taken last.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    /// The error for a next token that is not `what`.
    pub fn expected(&self, what: &str) -> Diagnostic {
        let span = self.peek().span;
        let found = match self.source.text()[span.range()].lines().next() {
            _ if self.at_end() => "the end of the file".to_owned(),
            Some(text) if !text.is_empty() => format!("'{}'", &text[..text.floor_char_boundary(30)]),
            _ => "the end of the line".to_owned(),
        };
        self.error(span, format!("expected {what}, but found {found}"))
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::syntax(&self.source, span, message)
    }

    /// Counts a step of a loop that makes the tree deeper, such as a suffix or a left-grouping operator.
    pub fn lengthen_chain(&mut self) -> Parse<()> {
        self.chain += 1;
        if self.chain + self.finished_chain > LONGEST_CHAIN {
            return Err(self
                .error(self.peek().span, format!("more than {LONGEST_CHAIN} operations are chained here")));
        }
        Ok(())
    }
}

/// A recursive-descent parser.
pub trait Parser: Sized {
    type Kind: TokenKind;

    fn tokens(&mut self) -> &mut Tokens<Self::Kind>;

    /// Wraps every rule through which the grammar recurses.
    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let tokens = self.tokens();
        if tokens.depth == DEEPEST {
            return Err(
                tokens.error(tokens.peek().span, format!("this is nested more than {DEEPEST} levels deep"))
            );
        }
        crate::limits::poll().map_err(|_| tokens.error(tokens.peek().span, "the script was stopped"))?;
        let (chain, finished_chain) = (tokens.chain, std::mem::take(&mut tokens.finished_chain));
        tokens.depth += 1;
        let parsed = rule(self);
        let tokens = self.tokens();
        // What was parsed may become the left operand of a further chain.
        tokens.finished_chain = finished_chain.max(tokens.chain - chain + tokens.finished_chain);
        (tokens.depth, tokens.chain) = (tokens.depth - 1, chain);
        parsed
    }

    /// Wraps the rule for a statement of a file or a block. Unless reading is strict, an error is noted, and gives
    /// `None` once the cursor is at the next statement.
    fn recovering<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<Option<T>> {
        let start = self.tokens().at;
        match rule(self) {
            Ok(statement) => Ok(Some(statement)),
            Err(error) => self.tokens().recover(start, error).map(|()| None),
        }
    }

    /// Items with `separator` between them and none after the last, then `close`.
    fn separated<T>(
        &mut self,
        separator: &str,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parse<T>,
    ) -> Parse<Vec<T>> {
        let mut items = Vec::new();
        while !self.tokens().eat(close) {
            if !items.is_empty() && !self.tokens().eat(separator) {
                return Err(self.tokens().expected(&format!("'{separator}' or '{close}'")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}
