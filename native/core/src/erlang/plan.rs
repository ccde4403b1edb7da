//! Decides the names and types that a role's two modules must agree on.

use super::names::{self, Scope, atom};
use super::types::{self, Type};
use super::validate::declared_types;
use crate::diagnostic::Diagnostic;
use crate::global::{Payload, RoleId, signature};
use crate::machine::{Kind, Machine, StateId, System, Transition};
use crate::names::Label;
use crate::source::{Sources, Span};
use std::collections::{HashMap, HashSet};
use std::hash::Hash;

/// The types without arguments that the role module's template defines.
const OWN_TYPES: [&str; 3] = ["actions", "message", "state"];

/// What all roles of a protocol have in common.
pub struct Shared<'a> {
    pub system: &'a System,
    pub sources: &'a Sources,
    pub protocol: String,
    pub roles: Vec<String>,
    pub version: String,
    /// The version of the contract between role modules and the runtime: the first that will do, so
    /// that a runtime which is too old refuses the protocol, and no other does.
    pub abi: u32,
    /// The `<erlang>` declarations in use, by their places.
    declared: HashMap<Span, Type>,
}

pub struct Plan<'a> {
    pub shared: &'a Shared<'a>,
    pub machine: &'a Machine,
    /// The payload types that the role sends or receives, in order of first use.
    pub types: Vec<NamedType>,
    /// The type of the messages that can be purged: `purgeable`, unless a payload has that name.
    pub purgeable_type: String,
    pub helpers: Vec<Helper<'a>>,
    type_index: HashMap<TypeKey<'a>, usize>,
    helper_index: HashMap<Shape<'a>, usize>,
}

pub struct NamedType {
    pub name: String,
    pub definition: Type,
    /// An expression of the type, if one can be made up.
    sample: Option<String>,
}

/// A send helper, with every transition that it stands for.
pub struct Helper<'a> {
    pub name: String,
    pub uses: Vec<&'a Transition>,
}

/// What tells one message from another at run time: peer, label and number of values.
pub type Shape<'a> = (RoleId, &'a str, usize);

#[derive(PartialEq, Eq, Hash)]
enum TypeKey<'a> {
    Declared(Span),
    Undeclared(&'a str),
}

pub fn shape(transition: &Transition) -> Shape<'_> {
    (transition.peer, &transition.label.text, transition.payload.len())
}

fn type_key(payload: &Payload) -> TypeKey<'_> {
    match &payload.declaration {
        Some(declaration) => TypeKey::Declared(declaration.span),
        None => TypeKey::Undeclared(&payload.name.text),
    }
}

/// The items in their order, without repeats.
pub fn distinct<T: Clone + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

impl<'a> Shared<'a> {
    /// Fails with whatever the protocol holds that Erlang cannot.
    pub fn new(system: &'a System, sources: &'a Sources) -> Result<Self, Vec<Diagnostic>> {
        let protocol = &system.protocol;
        let declared = declared_types(protocol)?;
        Ok(Self {
            system,
            sources,
            protocol: names::protocol_atom(protocol),
            roles: names::role_atoms(protocol),
            version: system.fingerprint(),
            abi: if system.has_notices_or_several_peers() { 2 } else { 1 },
            declared,
        })
    }
}

impl<'a> Plan<'a> {
    pub fn new(shared: &'a Shared<'a>, machine: &'a Machine) -> Self {
        let mut plan = Self {
            shared,
            machine,
            types: Vec::new(),
            purgeable_type: String::new(),
            helpers: Vec::new(),
            type_index: HashMap::new(),
            helper_index: HashMap::new(),
        };
        plan.name_types();
        plan.name_helpers();
        plan
    }

    fn name_types(&mut self) {
        let mut scope = Scope::default();
        for payload in self.machine.graph.edge_weights().flat_map(|edge| edge.payload.iter()) {
            self.type_index.entry(type_key(payload)).or_insert_with(|| {
                let mut name = names::snake_case(names::short_name(payload));
                if types::is_built_in(&name) || OWN_TYPES.contains(&&*name) {
                    name += "_payload";
                }
                let declaration = payload.declaration.as_ref();
                let declared = declaration.and_then(|it| self.shared.declared.get(&it.span));
                let definition = declared.cloned().unwrap_or_else(Type::term);
                let sample = definition.sample.value().map(super::callback::value);
                self.types.push(NamedType { name: atom(&scope.fresh(&name)), definition, sample });
                self.types.len() - 1
            });
        }
        self.purgeable_type = scope.fresh("purgeable");
    }

    fn name_helpers(&mut self) {
        let mut peers: HashMap<&str, HashSet<RoleId>> = HashMap::new();
        for send in self.moves().filter(|edge| edge.kind.sends()) {
            peers.entry(&send.label.text).or_default().insert(send.peer);
            let at = *self.helper_index.entry(shape(send)).or_insert_with(|| {
                self.helpers.push(Helper { name: String::new(), uses: Vec::new() });
                self.helpers.len() - 1
            });
            self.helpers[at].uses.push(send);
        }
        // Labels that need no suffix are named first, so that `send_Label` always sends Label.
        let mut scope = Scope::default();
        let mut given = HashMap::new();
        for plain in [true, false] {
            for helper in &mut self.helpers {
                let (peer, label, count) = shape(helper.uses[0]);
                let to = (label.is_empty() || peers[label].len() > 1).then_some(peer);
                // With one value fewer and actions, a helper would have this one's arity.
                let crowded =
                    count > 0 && self.helper_index.contains_key(&(peer, label, count - 1));
                let with = crowded.then_some(count);
                if plain == (to.is_none() && with.is_none()) {
                    let name = given.entry((label, to, with)).or_insert_with(|| {
                        let to = to.map(|peer| self.shared.roles[peer.0].as_str());
                        atom(&scope.fresh(&names::helper(label, to, with)))
                    });
                    helper.name = name.clone();
                }
            }
        }
    }

    /// Such as "role B of Timeout".
    pub fn title(&self) -> String {
        let protocol = &self.shared.system.protocol;
        format!("role {} of {}", protocol.role(self.machine.role), protocol.name)
    }

    pub fn role_module(&self) -> String {
        names::role_module(&self.shared.protocol, &self.shared.roles[self.machine.role.0])
    }

    pub fn callback_module(&self) -> String {
        names::callback_module(&self.shared.protocol, &self.shared.roles[self.machine.role.0])
    }

    pub fn role(&self, role: RoleId) -> String {
        atom(&self.shared.roles[role.0])
    }

    pub fn state(&self, state: StateId) -> String {
        atom(&self.machine.graph[state].name)
    }

    /// Every move that a callback sees.
    pub fn moves(&self) -> impl Iterator<Item = &'a Transition> + use<'a> {
        self.machine.graph.edge_weights().filter(|edge| !edge.is_notice())
    }

    /// The states in which a callback can find its role.
    pub fn shown_states(&self) -> impl Iterator<Item = StateId> {
        self.machine.graph.node_indices().filter(|&state| !self.machine.is_hidden(state))
    }

    /// The states that have a function in the callback module.
    pub fn active_states(&self) -> impl Iterator<Item = StateId> {
        self.shown_states().filter(|&state| !self.machine.is_done(state))
    }

    /// A move that takes each kind of message which the role can have purged, in the order of the
    /// text. Two may have one shape, if their payloads differ in type.
    pub fn purgeable(&self) -> Vec<&'a Transition> {
        let kind = |peer, label: &'a Label, payload: &'a [Payload]| {
            (peer, label, payload.iter().map(type_key).collect::<Vec<_>>())
        };
        let incoming = self.moves().filter(|edge| !edge.kind.sends());
        let mut takes: HashMap<_, _> =
            incoming.map(|it| (kind(it.peer, &it.label, &it.payload), it)).collect();
        let messages = self.shared.system.purgeable_by(self.machine.role);
        messages.filter_map(|it| takes.remove(&kind(it.from, &it.label, &it.payload))).collect()
    }

    pub fn helper(&self, send: &'a Transition) -> &Helper<'a> {
        &self.helpers[self.helper_index[&shape(send)]]
    }

    pub fn named_type(&self, payload: &'a Payload) -> &NamedType {
        &self.types[self.type_index[&type_key(payload)]]
    }

    /// An expression of a payload's type, if one can be made up.
    pub fn sample(&self, payload: &'a Payload) -> Option<&str> {
        self.named_type(payload).sample.as_deref()
    }

    /// The elements of a message's tuple: its sender, its label and `values`.
    pub fn message(
        &self,
        transition: &Transition,
        values: impl IntoIterator<Item = String>,
    ) -> Vec<String> {
        let sender = if transition.kind.sends() { self.machine.role } else { transition.peer };
        [self.role(sender), atom(&transition.label.text)].into_iter().chain(values).collect()
    }

    /// A transition as the protocol says it.
    pub fn statement(&self, transition: &Transition) -> String {
        let protocol = &self.shared.system.protocol;
        let (own, peer) = (protocol.role(self.machine.role), protocol.role(transition.peer));
        let (from, to) = if transition.kind.sends() { (own, peer) } else { (peer, own) };
        if transition.is_notice() {
            return names::comment(&format!("the runtime tells {to} that {from} has turned"));
        }
        let remark = match transition.kind {
            Kind::Turn(_) => " (takes the right side)",
            Kind::Switch(_) => " (follows to the right side)",
            _ if transition.commits.is_empty() => "",
            _ => " (commits to the left side)",
        };
        let message = signature(&transition.label, &transition.payload);
        names::comment(&format!("{message} from {from} to {to}{remark}"))
    }

    /// The base name of a span's file.
    pub fn file(&self, span: Span) -> String {
        let path = &self.shared.sources.file(span.file).path;
        names::comment(path.rsplit(['/', '\\']).next().unwrap_or_default())
    }

    pub fn place(&self, span: Span) -> String {
        format!("{}:{}", self.file(span), self.shared.sources.line(span))
    }
}
