//! Every name in a document, with its kind and the place that defines it.

use crate::positions::Position;
use crate::snapshot::{OWN, Snapshot, touches};
use mixed_choice_core::names::{LoopName, Role, Word};
use mixed_choice_core::source::{FileId, Span};
use mixed_choice_core::syntax::{
    BlockId, Import, Kind, Parameter, Protocol, Signature, Sort, Syntax, Visible,
};
use serde_json::Value;
use std::collections::HashMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameKind {
    Module,
    Protocol,
    Role,
    /// A label, or a `sig`, which stands for one.
    Label,
    Type,
    Loop,
}

pub struct Name {
    pub span: Span,
    pub kind: NameKind,
    /// Its own span, if this is where it is declared. A plain label or undeclared type has none.
    pub definition: Option<Span>,
}

pub fn definition(snapshot: &Snapshot, position: Position) -> Value {
    let (syntax, places) = snapshot.syntax();
    let at = places.offset(position);
    let definition =
        names(syntax).iter().find(|name| touches(name.span, at)).map(|it| it.definition);
    definition.flatten().map(|span| places.location(span)).into()
}

/// In the order of the text.
pub fn names(syntax: &Syntax) -> Vec<Name> {
    let Some(file) = syntax.file(OWN) else { return Vec::new() };
    let mut walk = Walk { visible: syntax.visible(), names: Vec::new() };
    file.module.iter().for_each(|name| walk.declare(name.span, NameKind::Module));
    syntax.imports(OWN).for_each(|(import, found)| walk.import(syntax, import, found));
    file.data.iter().for_each(|data| walk.declare(data.name.span, data.sort.into()));
    file.protocols.iter().for_each(|protocol| walk.protocol(protocol));
    walk.names.sort_by_key(|name| name.span);
    walk.names
}

/// The `rec` blocks that a block is, or lies in, innermost first.
pub fn loops_around(protocol: &Protocol, block: BlockId) -> impl Iterator<Item = &LoopName> {
    let around = std::iter::successors(Some(block), |&id| protocol.blocks[id].parent);
    around.filter_map(|id| protocol.blocks[id].rec.as_ref())
}

impl From<Sort> for NameKind {
    fn from(sort: Sort) -> Self {
        if sort == Sort::Type { Self::Type } else { Self::Label }
    }
}

struct Walk<'a> {
    visible: Visible<'a>,
    names: Vec<Name>,
}

type Parameters<'a> = HashMap<&'a str, &'a Parameter>;

impl Walk<'_> {
    fn add(&mut self, span: Span, kind: NameKind, definition: Option<Span>) {
        self.names.push(Name { span, kind, definition });
    }

    fn declare(&mut self, span: Span, kind: NameKind) {
        self.add(span, kind, Some(span));
    }

    fn import(&mut self, syntax: &Syntax, import: &Import, found: Option<FileId>) {
        let head = |file| {
            let name = syntax.file(file).and_then(|file| file.module.as_ref());
            name.map_or(Span::new(file, 0..0), |name| name.span)
        };
        self.add(import.module.span, NameKind::Module, found.map(head));
        let (kind, definition) =
            match import.member.as_ref().map(|it| import.alias.as_ref().unwrap_or(it)) {
                None => (NameKind::Module, found.map(head)),
                Some(name) => match self.visible.data(name) {
                    Some(data) => (data.sort.into(), Some(data.name.span)),
                    None => {
                        (NameKind::Protocol, self.visible.protocol(name).map(|it| it.name.span))
                    }
                },
            };
        import
            .member
            .iter()
            .chain(&import.alias)
            .for_each(|it| self.add(it.span, kind, definition));
    }

    fn protocol(&mut self, protocol: &Protocol) {
        if !protocol.name.text.is_empty() {
            self.declare(protocol.name.span, NameKind::Protocol);
        }
        protocol.roles.iter().for_each(|role| self.declare(role.span, NameKind::Role));
        protocol.parameters.iter().for_each(|it| self.declare(it.name.span, it.sort.into()));
        let roles: HashMap<_, _> = protocol.roles.iter().rev().map(|it| (it, it.span)).collect();
        let parameters = protocol.parameters.iter().rev().map(|it| (&*it.name.text, it)).collect();
        for (id, block) in protocol.blocks.iter().enumerate() {
            for statement in &block.statements {
                for role in self.statement(&statement.kind, protocol, id, &parameters) {
                    self.add(role.span, NameKind::Role, roles.get(role).copied());
                }
            }
        }
    }

    /// Adds a statement's names, but for its roles, which it gives.
    fn statement<'s>(
        &mut self,
        statement: &'s Kind,
        protocol: &Protocol,
        block: BlockId,
        parameters: &Parameters,
    ) -> Vec<&'s Role> {
        match statement {
            Kind::Message { signature, from, to } => {
                self.signature(signature, NameKind::Label, parameters);
                [from].into_iter().chain(to.iter().map(|it| &it.role)).collect()
            }
            Kind::Choice { at: role, .. } | Kind::Failed(role) => vec![role],
            Kind::Mixed { parties, .. } => {
                parties.iter().flat_map(|it| [&it.other, &it.observer]).collect()
            }
            Kind::Rec { name, .. } => {
                self.declare(name.span, NameKind::Loop);
                Vec::new()
            }
            Kind::Continue(name) => {
                let rec = loops_around(protocol, block).find(|&rec| rec == name);
                self.add(name.span, NameKind::Loop, rec.map(|rec| rec.span));
                Vec::new()
            }
            Kind::Call { callee, arguments, roles } => {
                let called = self.visible.protocol(callee);
                self.add(callee.span, NameKind::Protocol, called.map(|it| it.name.span));
                arguments.iter().for_each(|it| self.signature(it, NameKind::Type, parameters));
                roles.iter().collect()
            }
        }
    }

    fn signature(&mut self, signature: &Signature, otherwise: NameKind, parameters: &Parameters) {
        match signature {
            Signature::Named(name) => self.data(name, otherwise, parameters),
            Signature::Literal { label, payload } => {
                if !label.text.is_empty() {
                    self.add(label.span, NameKind::Label, None);
                }
                payload.iter().for_each(|name| self.data(name, NameKind::Type, parameters));
            }
        }
    }

    /// A type or a `sig`, which is of the kind `otherwise` if nothing declares it.
    fn data(&mut self, name: &Word, otherwise: NameKind, parameters: &Parameters) {
        let parameter = parameters.get(&*name.text).map(|it| (it.sort, it.name.span));
        match parameter.or_else(|| self.visible.data(name).map(|it| (it.sort, it.name.span))) {
            Some((sort, declared)) => self.add(name.span, sort.into(), Some(declared)),
            None => self.add(name.span, otherwise, None),
        }
    }
}
