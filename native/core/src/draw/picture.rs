//! A diagram, before it is written in any one notation.

use crate::global::Payload;
use crate::names::Label;

/// How many characters a line of a label may have before its payload is folded.
const LABEL_WIDTH: usize = 56;

pub const COMMIT_COLOUR: &str = "#1a7f37";
pub const SWITCH_COLOUR: &str = "#c2410c";

pub struct Picture {
    pub title: String,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

pub struct Node {
    pub shape: Shape,
    pub lines: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Start,
    State,
    Messages,
    Choice,
    Mixed,
    End,
}

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub stroke: Stroke,
    pub lines: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stroke {
    Plain,
    Commit,
    Switch,
}

impl Picture {
    pub fn new(title: String) -> Self {
        Self { title, nodes: Vec::new(), edges: Vec::new() }
    }

    pub fn node(&mut self, shape: Shape, lines: Vec<String>) -> usize {
        self.nodes.push(Node { shape, lines });
        self.nodes.len() - 1
    }

    pub fn edge(&mut self, from: usize, to: usize, stroke: Stroke, lines: Vec<String>) {
        self.edges.push(Edge { from, to, stroke, lines });
    }
}

/// `before`, a label, and its payload if it has one, folded into short lines.
pub fn caption(before: &str, label: &Label, payload: &[Payload]) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = format!("{before}{label}");
    for (at, value) in payload.iter().enumerate() {
        line.push(if at == 0 { '(' } else { ',' });
        if line.chars().count() + value.name.text.len() > LABEL_WIDTH {
            lines.push(std::mem::replace(&mut line, "    ".into()));
        } else if at > 0 {
            line.push(' ');
        }
        line += &value.name.text;
    }
    match payload {
        [] if label.text.is_empty() => line += "()",
        [] => {}
        _ => line.push(')'),
    }
    lines.push(line);
    lines
}
