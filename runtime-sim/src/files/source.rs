//! A file's text, and errors that point into it.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use probeless_core::internal::{error, mistaken_for};
use probeless_core::{Error, ErrorKind, Result};

use super::decode::{DefaultEncoding, decode};
use super::wording::visible;

/// The size of the largest file that is read: 4 MiB.
pub const MAX_FILE_BYTES: usize = 4 << 20;

/// The decoded text of a file, with no byte-order mark and `\n` at the end of each line.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    /// The places of the line ends, once a line has been asked for.
    line_ends: OnceLock<Vec<usize>>,
}

impl Source {
    /// Reads a file in UTF-8, or as its byte-order mark says, of at most [`MAX_FILE_BYTES`].
    pub fn load(path: &Path) -> Result<Source> {
        Source::load_up_to(path, MAX_FILE_BYTES)
    }

    /// Reads a file as [`load`](Self::load) does, with another limit on its bytes.
    pub fn load_up_to(path: &Path, limit: usize) -> Result<Source> {
        Source::load_as(path, DefaultEncoding::Utf8, limit)
    }

    /// Reads a file of at most `limit` bytes, in `encoding` unless it has a byte-order mark.
    pub fn load_as(path: &Path, encoding: DefaultEncoding, limit: usize) -> Result<Source> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        // A pipe or a device has no length to ask for, so the limit is on the reading itself.
        File::open(path)
            .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| error(ErrorKind::File, format!("cannot read {name}: {cause}")))?;
        Source::new(&name, &bytes, encoding, limit)
    }

    /// Decodes bytes as [`load`](Self::load) does. Errors call the text `name`.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Source> {
        Source::new(name, bytes, DefaultEncoding::Utf8, MAX_FILE_BYTES)
    }

    fn new(name: &str, bytes: &[u8], encoding: DefaultEncoding, limit: usize) -> Result<Source> {
        let refuse = |why: &str| Err(error(ErrorKind::File, format!("{name}: {why}")));
        if let Some(advice) = mistaken_for(bytes) {
            return refuse(advice);
        } else if bytes.len() > limit {
            let limit = limit >> 20;
            return refuse(&format!("the file is larger than the limit of {limit} MiB"));
        }
        let (text, is_malformed) = decode(bytes, encoding);
        if text.contains('\0') {
            return refuse(
                "this is not a text file: it holds zero bytes. If it is text, save it as UTF-8",
            );
        }
        let source = Source {
            name: name.to_owned(),
            text: text.replace("\r\n", "\n").replace('\r', "\n"),
            line_ends: OnceLock::new(),
        };
        match source.text.find(char::REPLACEMENT_CHARACTER) {
            Some(at) if is_malformed => {
                let cause =
                    "this character is damaged or in a legacy code page; save the file as UTF-8";
                Err(source.error(at..at, cause))
            }
            _ => Ok(source),
        }
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// An error about the bytes `span` of the text, which shows their line and marks them.
    #[cold]
    pub fn error(&self, span: Range<usize>, cause: impl Display) -> Error {
        let (before, after) = self.around(span.start);
        let (marked, rest) = after.split_at(after.ceil_char_boundary(span.len()));
        let (line, column) = (self.line(span.start), before.chars().count() + 1);
        let mut text = visible(&format!("{}:{line}:{column}: {cause}", self.name));

        let [before, marked, rest] = [before, marked, rest].map(visible);
        let carets = AnnotationKind::Primary.span(before.len()..before.len() + marked.len());
        let snippet = Snippet::source(before + &marked + &rest).line_start(line);
        let group = Group::with_level(Level::ERROR).element(snippet.annotation(carets));
        // The first row is an empty gutter.
        for row in Renderer::plain().render(&[group]).lines().skip(1) {
            text += &format!("\n {row}");
        }
        error(ErrorKind::File, text)
    }

    /// The number of the line that holds byte `at`.
    pub fn line(&self, at: usize) -> usize {
        let find = || self.text.match_indices('\n').map(|(end, _)| end).collect();
        let ends = self.line_ends.get_or_init(find);
        ends.partition_point(|&end| end < at) + 1
    }

    /// The line that holds byte `at`, split there.
    pub(super) fn around(&self, at: usize) -> (&str, &str) {
        let (before, after) = self.text.split_at(self.text.floor_char_boundary(at));
        (
            before.rsplit_once('\n').map_or(before, |(_, last)| last),
            after.split_once('\n').map_or(after, |(first, _)| first),
        )
    }
}
