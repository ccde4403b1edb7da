//! Run lines as a Mermaid sequence diagram.

use super::mermaid::escape;
use std::collections::HashMap;

/// How many characters of a remark go on one line of its note.
const NOTE_WIDTH: usize = 48;

enum Line<'a> {
    Message { from: &'a str, to: &'a str, label: &'a str, purged: bool },
    Remark(&'a str),
}

/// Draws `A -> B : label` as an arrow, `A -x B : label` as a crossed one, and `# remark` as a note.
/// The error names the first line that is none of these.
pub fn sequence(run: &str) -> Result<String, String> {
    let mut lines = Vec::new();
    for (number, text) in (1..).zip(run.trim_start_matches('\u{feff}').lines().map(str::trim)) {
        // rebar3 prints its own progress among the lines of a run.
        if !text.is_empty() && !text.contains("===>") {
            lines.push(parse(text).ok_or_else(|| {
                format!(
                    "line {number} is not part of a run: expected `A -> B : label`, \
                     `A -x B : label` or `# remark`, found `{}`",
                    text.chars().take(80).collect::<String>().escape_debug()
                )
            })?);
        }
    }

    // Roles go by number, since their names may be Mermaid's keywords.
    let mut out = String::from("sequenceDiagram\n");
    let mut ids = HashMap::new();
    for line in &lines {
        let Line::Message { from, to, .. } = line else { continue };
        for role in [from, to] {
            let id = ids.len();
            ids.entry(*role).or_insert_with(|| {
                out += &format!("    participant r{id} as {}\n", escape(role));
                id
            });
        }
    }
    if lines.is_empty() {
        return Err("the run is empty".into());
    } else if ids.is_empty() {
        // A note must stand over someone.
        out += "    participant r0 as run\n";
    }
    let last = ids.len().saturating_sub(1);
    for line in &lines {
        out += &match line {
            Line::Message { from, to, label, purged } => {
                let label = if label.is_empty() { "()".into() } else { text(label) };
                let (arrow, mark) = if *purged { ("--x", " (purged)") } else { ("->>", "") };
                format!("    r{}{arrow}r{}: {label}{mark}\n", ids[from], ids[to])
            }
            Line::Remark("") => continue,
            Line::Remark(remark) => {
                let about = remark.split([' ', ',']).next().and_then(|word| ids.get(word));
                let over = about.map_or(format!("r0,r{last}"), |id| format!("r{id}"));
                format!("    Note over {over}: {}\n", note(remark))
            }
        };
    }
    Ok(out)
}

fn parse(line: &str) -> Option<Line<'_>> {
    if let Some(remark) = line.strip_prefix('#') {
        return Some(Line::Remark(remark.trim()));
    }
    let (route, label) = line.split_once(':')?;
    let [from, arrow @ ("->" | "-x"), to] = route.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    Some(Line::Message { from, to, label: label.trim(), purged: arrow == "-x" })
}

/// A colon could start one of Mermaid's directives, such as `wrap:`.
fn text(raw: &str) -> String {
    escape(raw).replace(':', "#58;")
}

fn note(remark: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in remark.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < NOTE_WIDTH => line.extend([" ", word]),
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| text(line)).collect::<Vec<_>>().join("<br>")
}
