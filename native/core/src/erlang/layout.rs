//! Line breaking for generated code.

const WIDTH: usize = 100;

/// `open`, the items with commas between, and `close`, for a place `indent` columns in. Lines are
/// filled, and continue under the first item.
pub fn fill(indent: usize, open: &str, items: &[impl AsRef<str>], close: &str) -> String {
    let mut column = indent + open.len();
    // Under a very long opening there would be no room left.
    let margin = if column > WIDTH / 2 { indent + 4 } else { column };
    let mut out = open.to_string();
    for (at, item) in items.iter().map(AsRef::as_ref).enumerate() {
        let after = if at + 1 == items.len() { close.len() } else { 1 };
        if at > 0 {
            out.push(',');
        }
        if column > margin && column + 2 + item.len() + after > WIDTH {
            out.truncate(out.trim_end().len());
            out += &new_line(margin);
            column = margin;
        } else if at > 0 {
            out.push(' ');
            column += 2;
        }
        out += item;
        column += item.len();
    }
    out + close
}

/// Like [`fill`], with each item on its own line.
pub fn stack(indent: usize, open: &str, items: &[String], close: &str) -> String {
    let between = format!(",{}", new_line(indent + open.len()));
    format!("{open}{}{close}", items.join(&between))
}

/// `head` and `rest` on one line if they fit, and otherwise with `rest` indented on the next.
pub fn hang(indent: usize, head: &str, rest: &str) -> String {
    let column = head.rfind('\n').map_or(indent + head.len(), |at| head.len() - at - 1);
    if column + 1 + rest.len() <= WIDTH {
        format!("{head} {rest}")
    } else {
        format!("{head}{}{rest}", new_line(indent + 4))
    }
}

/// A `-type` attribute that is the union of `members`.
pub fn union(name: &str, members: &[String]) -> String {
    let line = format!("-type {name} :: {}.", members.join(" | "));
    if line.len() <= WIDTH {
        line
    } else {
        format!("-type {name} ::\n    {}.", members.join("\n    | "))
    }
}

/// A comment, broken after commas where it is long.
pub fn remark(text: &str) -> String {
    let pieces: Vec<_> = text.split(", ").collect();
    fill(0, "%% ", &pieces, "").replace("\n   ", "\n%% ")
}

/// An attribute such as `-export` with its list.
pub fn attribute(name: &str, items: &[String]) -> String {
    fill(0, &format!("-{name}(["), items, "]).")
}

fn new_line(indent: usize) -> String {
    format!("\n{:indent$}", "")
}
