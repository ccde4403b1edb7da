use mixed_choice_core::diagnostic::{Diagnostic, render};
use mixed_choice_core::global::{Node, Protocol};
use mixed_choice_core::resolve;
use mixed_choice_core::source::{Loader, NoImports, Sources};

/// Modules by name, each with its text.
pub struct Modules<'a>(pub &'a [(&'a str, &'a str)]);

impl Loader for Modules<'_> {
    fn load(&self, module: &str, _: &str, _: Option<&str>) -> Result<(String, Vec<u8>), String> {
        let found = self.0.iter().find(|(name, _)| *name == module).ok_or("no such file")?;
        Ok((format!("{}.scr", module.replace('.', "/")), found.1.into()))
    }
}

/// A protocol of three roles, whose body starts on line 2.
pub fn protocol(body: &str) -> String {
    format!("global protocol P(role A, role B, role C) {{\n{body}\n}}\n")
}

/// Each error as `code FILE:LINE:COL`.
pub fn places(sources: &Sources, errors: &[Diagnostic]) -> Vec<String> {
    let place = |error: &Diagnostic| {
        let at = sources.locate(error.primary.span);
        format!("{} {}:{}:{}", error.code.as_str(), at.path, at.line, at.column)
    };
    errors.iter().map(place).collect()
}

pub fn errors(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let (sources, _, errors) = resolve("p.scr", bytes.as_ref(), &NoImports);
    places(&sources, &errors)
}

pub fn rendered(bytes: impl AsRef<[u8]>, loader: &dyn Loader) -> String {
    let (sources, _, errors) = resolve("p.scr", bytes.as_ref(), loader);
    render(&sources, &errors, false)
}

/// The protocols of a file that has no error.
pub fn resolved(bytes: impl AsRef<[u8]>, loader: &dyn Loader) -> Vec<Protocol> {
    let (sources, protocols, errors) = resolve("p.scr", bytes.as_ref(), loader);
    assert_eq!(render(&sources, &errors, false), "");
    protocols
}

pub fn graph(bytes: impl AsRef<[u8]>) -> Vec<String> {
    nodes(&resolved(bytes, &NoImports)[0])
}

/// Each node in a few words, with its successors unless the next node is the only one.
pub fn nodes(protocol: &Protocol) -> Vec<String> {
    let describe = |(index, node): (usize, &Node)| {
        let next: Vec<_> = node.successors().map(|next| next.0).collect();
        let words = words(protocol, node);
        if next.is_empty() || next == [index + 1] { words } else { format!("{words} {next:?}") }
    };
    protocol.nodes.iter().enumerate().map(describe).collect()
}

pub fn words(protocol: &Protocol, node: &Node) -> String {
    let role = |&id| protocol.role(id);
    match node {
        Node::Message { message, .. } => {
            let types: Vec<_> = (message.payload.iter())
                .map(|it| it.declaration.as_ref().map_or(&*it.name.text, |known| &known.text))
                .collect();
            let (from, to) = (role(&message.from), role(&message.to));
            let star = if message.star.is_some() { "*" } else { "" };
            format!("{from}>{to}{star} {}({})", message.label, types.join(", "))
        }
        Node::Choice { at, .. } => format!("choice {}", role(at)),
        Node::Mixed { parties: None, .. } => "mixed".into(),
        Node::Mixed { parties: Some(it), .. } => {
            let failed = if it.other_failed { " failed" } else { "" };
            format!("mixed {}{failed}>{}", role(&it.other), role(&it.observer))
        }
        Node::Failed { role: failed, .. } => format!("failed {}", role(failed)),
        Node::Loop { name, .. } => format!("loop {name}"),
        Node::Continue { .. } => "continue".into(),
        Node::End => "end".into(),
    }
}
