//! Pictures as Mermaid flow charts.

use super::picture::{COMMIT_COLOUR, Picture, SWITCH_COLOUR, Shape, Stroke};

/// One flow chart, with a subgraph for each picture.
pub fn document(pictures: &[Picture]) -> String {
    // Mermaid sets unconnected subgraphs across the direction of the chart, and so side by side.
    let mut out = String::from("flowchart TB\n");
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
    let lines: Vec<_> = lines.iter().map(|line| escape(line.trim_start())).collect();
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
