//! Pictures as Mermaid flow charts.

use super::picture::{COMMIT_COLOUR, Picture, SWITCH_COLOUR, Shape, Stroke};

/// One flow chart, with a subgraph for each picture.
pub fn document(pictures: &[Picture]) -> String {
    let mut out = String::from("flowchart LR\n");
    // Lines are already folded, and Mermaid would fold them again at a third of this width.
    out += "    %%{init: {\"flowchart\": {\"wrappingWidth\": 600}}}%%\n";
    for (id, picture) in pictures.iter().enumerate() {
        out += &format!("    subgraph g{id} [\"{}\"]\n", escape(&picture.title));
        out += "        direction TB\n";
        for (at, node) in picture.nodes.iter().enumerate() {
            let (open, close) = match node.shape {
                Shape::Start => ("((", "))"),
                Shape::State => ("(", ")"),
                Shape::Messages => ("[", "]"),
                Shape::Choice | Shape::Mixed => ("{{", "}}"),
                Shape::End => ("(((", ")))"),
            };
            out += &format!("        n{id}_{at}{open}{}{close}\n", label(&node.lines));
            if node.shape == Shape::Messages {
                out += &format!("        style n{id}_{at} text-align:left\n");
            }
        }
        for edge in &picture.edges {
            let arrow = match edge.stroke {
                Stroke::Plain => "-->",
                Stroke::Commit => "==>",
                Stroke::Switch => "-.->",
            };
            let text = if edge.lines.is_empty() {
                String::new()
            } else {
                format!("|{}|", label(&edge.lines))
            };
            out += &format!("        n{id}_{} {arrow}{text} n{id}_{}\n", edge.from, edge.to);
        }
        out += "    end\n";
    }
    // Invisible links keep the subgraphs in order.
    for id in 1..pictures.len() {
        out += &format!("    g{} ~~~ g{id}\n", id - 1);
    }
    for (stroke, colour) in [(Stroke::Commit, COMMIT_COLOUR), (Stroke::Switch, SWITCH_COLOUR)] {
        let edges = pictures.iter().flat_map(|picture| &picture.edges).enumerate();
        let numbers: Vec<_> =
            edges.filter(|(_, edge)| edge.stroke == stroke).map(|(at, _)| at.to_string()).collect();
        if !numbers.is_empty() {
            out += &format!("    linkStyle {} stroke:{colour},color:{colour}\n", numbers.join(","));
        }
    }
    out
}

fn label(lines: &[String]) -> String {
    let lines: Vec<_> = lines.iter().map(|line| escape(line).replace("    ", "#emsp;")).collect();
    format!("\"{}\"", if lines.is_empty() { " ".into() } else { lines.join("<br>") })
}

/// Text that Mermaid shows as it is, and reads neither as its own syntax, nor Markdown, nor HTML.
pub fn escape(text: &str) -> String {
    let all: Vec<char> = text.chars().collect();
    let in_word =
        |at: Option<usize>| at.and_then(|at| all.get(at)).is_some_and(|c| c.is_alphanumeric());
    let mut out = String::new();
    for (at, &c) in all.iter().enumerate() {
        let plain = match c {
            '_' => in_word(at.checked_sub(1)) && in_word(Some(at + 1)),
            _ => !c.is_control() && !"\"#$%&*;<>\\`{|}~".contains(c),
        };
        if plain { out.push(c) } else { out += &format!("#{};", u32::from(c)) }
    }
    out
}
