//! Pictures in Graphviz's language.

use super::picture::{COMMIT_COLOUR, Picture, SWITCH_COLOUR, Shape, Stroke};

/// One graph, with a cluster for each picture.
pub fn document(name: &str, pictures: &[Picture]) -> String {
    let mut out = format!("digraph \"{}\" {{\n", escape(name));
    out += "    graph [fontname=Helvetica, fontsize=15, color=gray70, nodesep=0.35, ranksep=0.3, pad=0.6];\n";
    out += "    node [fontname=Helvetica, fontsize=12, shape=box, height=0.35];\n";
    out += "    edge [fontname=Helvetica, fontsize=11, arrowsize=0.8];\n";
    for (id, picture) in pictures.iter().enumerate() {
        out += &format!("    subgraph cluster_{id} {{\n");
        out += &format!("        label=\"{}\";\n", escape(&picture.title));
        for (at, node) in picture.nodes.iter().enumerate() {
            let look = match node.shape {
                Shape::Start => "shape=point, width=0.12, height=0.12",
                Shape::State => "style=\"rounded,filled\", fillcolor=aliceblue",
                Shape::Messages => "margin=\"0.15,0.08\"",
                Shape::Choice => "shape=hexagon, style=filled, fillcolor=gray95, margin=0.02",
                Shape::Mixed => {
                    "shape=hexagon, style=filled, fillcolor=bisque, margin=0.02, ordering=out"
                }
                Shape::End => "style=rounded, peripheries=2",
            };
            let label = match node.shape {
                Shape::Messages => flush_left(&node.lines, ""),
                _ => node.lines.iter().map(|line| escape(line)).collect::<Vec<_>>().join("\\n"),
            };
            out += &format!("        n{id}_{at} [label=\"{label}\", {look}];\n");
        }
        for edge in &picture.edges {
            let coloured = |colour| format!("color=\"{colour}\", fontcolor=\"{colour}\"");
            let look = match edge.stroke {
                Stroke::Plain => ", weight=4".into(),
                Stroke::Commit => format!(", weight=4, penwidth=2, {}", coloured(COMMIT_COLOUR)),
                Stroke::Switch => format!(", style=dashed, {}", coloured(SWITCH_COLOUR)),
            };
            let (from, to, label) = (edge.from, edge.to, flush_left(&edge.lines, " "));
            out += &format!("        n{id}_{from} -> n{id}_{to} [label=\"{label}\"{look}];\n");
        }
        out += "    }\n";
    }
    out + "}\n"
}

fn flush_left(lines: &[String], padding: &str) -> String {
    lines.iter().map(|line| format!("{padding}{}{padding}\\l", escape(line))).collect()
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"")
}
