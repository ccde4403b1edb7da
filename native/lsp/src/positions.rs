//! Between the core's byte offsets and LSP's positions, whose columns count UTF-16 units.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

/// An index of one text. Each look-up is quick, however long the line.
pub struct Lines {
    starts: Vec<usize>,
    length: usize,
    /// The end of each character that is not ASCII, in bytes and in units.
    wide: Vec<(usize, usize)>,
}

impl Lines {
    pub fn new(text: &str) -> Self {
        let (mut starts, mut wide, mut units) = (vec![0], Vec::new(), 0);
        for (at, character) in text.char_indices() {
            units += character.len_utf16();
            if character == '\n' {
                starts.push(at + 1);
            } else if !character.is_ascii() {
                wide.push((at + character.len_utf8(), units));
            }
        }
        Self { starts, length: text.len(), wide }
    }

    pub fn position(&self, at: usize) -> Position {
        let line = self.starts.partition_point(|&start| start <= at) - 1;
        let character = self.units(at) - self.units(self.starts[line]);
        Position { line: line as u32, character: character as u32 }
    }

    pub fn range(&self, bytes: std::ops::Range<usize>) -> Range {
        Range { start: self.position(bytes.start), end: self.position(bytes.end) }
    }

    /// The offset of a position. One that is past the end of its line, or of the text, is that end.
    /// It may lie inside a character.
    pub fn offset(&self, Position { line, character }: Position) -> usize {
        let Some(&start) = self.starts.get(line as usize) else { return self.length };
        let end = self.starts.get(line as usize + 1).map_or(self.length, |next| next - 1);
        let units = self.units(start) + character as usize;
        let before = self.wide[..self.wide.partition_point(|&(_, end)| end <= units)].last();
        before.map_or(units, |&(bytes, so_far)| bytes + units - so_far).min(end)
    }

    /// The units before an offset.
    fn units(&self, at: usize) -> usize {
        let before = self.wide[..self.wide.partition_point(|&(end, _)| end <= at)].last();
        before.map_or(at, |&(bytes, so_far)| so_far + at - bytes)
    }
}
