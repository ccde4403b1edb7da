//! A digest of what the roles of a protocol must agree on in order to talk to each other.

use super::{Kind, Machine, MixedId, System, Transition};

impl System {
    /// 32 hexadecimal digits that change with the roles, labels, payload types or moves, and not
    /// with comments, layout or state names.
    ///
    /// Roles built by different releases compare this, so what goes into it must not change.
    pub fn fingerprint(&self) -> String {
        let mut digest = Digest::new();
        digest.text(&self.protocol.name.text);
        digest.list(&self.protocol.roles, |digest, role| digest.text(&role.text));
        digest.list(&self.mixed, |digest, mixed| {
            digest.number(mixed.observer.0);
            digest.list(&mixed.failed, |digest, role| digest.number(role.0));
        });
        digest.list(&self.machines, Digest::machine);
        format!("{:032x}", digest.0)
    }
}

/// A hash of some texts that is a small integer on any Erlang VM.
pub(crate) fn checksum(texts: &[String]) -> u32 {
    let mut digest = Digest::new();
    digest.list(texts, |digest, text| digest.text(text));
    (digest.0 ^ (digest.0 >> 96)) as u32 >> 5
}

/// 128-bit FNV-1a. It guards against mistakes, and need not resist an attacker.
struct Digest(u128);

impl Digest {
    fn new() -> Self {
        Self(0x6c62272e_07bb0142_62b82175_6295c58d)
    }

    fn bytes(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13b);
        }
    }

    fn number(&mut self, number: usize) {
        self.bytes(&(number as u64).to_le_bytes());
    }

    fn text(&mut self, text: &str) {
        self.number(text.len());
        self.bytes(text.as_bytes());
    }

    fn list<T>(&mut self, items: &[T], each: impl Fn(&mut Self, &T)) {
        self.number(items.len());
        items.iter().for_each(|item| each(self, item));
    }

    fn mixed(&mut self, mixed: &MixedId) {
        self.number(mixed.0.into());
    }

    /// Numbers the states by a search that takes moves in sorted order, so that the order in which
    /// the text or the compiler lists them makes no difference.
    fn machine(&mut self, machine: &Machine) {
        self.list(&machine.enters, Self::mixed);
        let mut numbers = vec![None; machine.graph.node_count()];
        numbers[machine.start.index()] = Some(0);
        let (mut order, mut visited) = (vec![machine.start], 0);
        while let Some(&state) = order.get(visited) {
            visited += 1;
            let mut moves = machine.transitions(state);
            moves.sort_by_key(|&(step, _)| (code(step.kind), step.peer, &step.label));
            self.number(moves.len());
            for (step, target) in moves {
                self.transition(step);
                self.number(*numbers[target.index()].get_or_insert_with(|| {
                    order.push(target);
                    order.len() - 1
                }));
            }
        }
    }

    fn transition(&mut self, step: &Transition) {
        let (kind, mixed) = code(step.kind);
        self.number(kind);
        self.mixed(&mixed);
        self.number(step.peer.0);
        self.text(&step.label.text);
        self.list(&step.payload, |digest, value| {
            let (schema, text) = match &value.declaration {
                Some(declared) => (&*declared.schema, &*declared.text),
                None => ("", &*value.name.text),
            };
            digest.text(schema);
            digest.text(text);
        });
        let mut commits = step.commits.clone();
        commits.sort_unstable();
        self.list(&commits, Self::mixed);
        self.list(&step.enters, Self::mixed);
    }
}

fn code(kind: Kind) -> (usize, MixedId) {
    match kind {
        Kind::Send => (0, MixedId(0)),
        Kind::Receive => (1, MixedId(0)),
        Kind::Turn(mixed) => (2, mixed),
        Kind::Switch(mixed) => (3, mixed),
    }
}
