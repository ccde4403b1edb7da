//! Random protocols. Most are built to be valid, and many of those are then slightly damaged,
//! since a hole in a checker lies next to what it rightly accepts.

use crate::tree::{self, Block, Message, Parties, Statement, Tree};

/// SplitMix64, so that a seed names the same protocol whatever the versions of other crates.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut mix = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mix = (mix ^ mix >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mix ^ mix >> 31) % limit as u64) as usize
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.below(from.len())]
    }
}

/// What sort of protocol to make.
#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Any,
    /// Every label is fresh and every role is told of every decision, so it is certainly valid.
    Flawless,
    /// It has no mixed choice, and its branches often reach a role by different ways.
    Plain,
}

pub fn generate(seed: u64) -> Tree {
    make(Dice(seed), if seed.is_multiple_of(10) { Sort::Plain } else { Sort::Any })
}

pub fn make(mut dice: Dice, sort: Sort) -> Tree {
    let (flawless, plain) = (sort == Sort::Flawless, sort == Sort::Plain);
    let roles = (0..dice.pick(if plain { &[3, 3, 4] } else { &[2, 2, 3, 3, 3, 3, 4] })).collect();
    let scope = Scope { roles, loops: Vec::new() };
    let (alphabet, care) =
        (dice.pick(&[2, 4, FRESH, FRESH, FRESH]), dice.pick(&[100, 100, 90, 60]));
    let mut maker = Maker {
        flawless,
        plain,
        restless: dice.percent(30),
        explicit: !plain && dice.percent(25),
        alphabet: if flawless { FRESH } else { alphabet },
        care,
        blocks_left: dice.pick(&[1, 2, 2, 3, 3, 4, 5]),
        names: 0,
        dice,
    };
    let mut body = maker.chatter(&scope);
    body.extend(maker.compound(&scope));
    if maker.risks(if maker.restless { 30 } else { 72 }) {
        for _ in 0..maker.dice.pick(&[1, 1, 1, 2, 3]) {
            maker.damage(&mut body, &scope);
        }
    }
    let star_on_label = maker.dice.percent(50);
    Tree { annotated: maker.explicit && maker.dice.percent(60), star_on_label, body }
}

/// An alphabet in which no label is used twice.
const FRESH: usize = usize::MAX;

struct Maker {
    dice: Dice,
    flawless: bool,
    plain: bool,
    /// Whether to favour nested mixed choices in a loop, with roles left uncommitted for rounds.
    restless: bool,
    /// Whether observers commit at starred messages.
    explicit: bool,
    /// How many labels there are to draw from.
    alphabet: usize,
    /// The chance, in percent, of telling a role what it may need to know.
    care: usize,
    blocks_left: usize,
    names: usize,
}

#[derive(Clone)]
struct Scope {
    roles: Vec<usize>,
    loops: Vec<usize>,
}

impl Maker {
    /// Whether to do something that may make the protocol invalid.
    fn risks(&mut self, chance: usize) -> bool {
        !self.flawless && self.dice.percent(chance)
    }

    fn message(&mut self, from: usize, to: usize) -> Message {
        self.names += 1;
        let fresh = self.alphabet == FRESH;
        let label = if fresh { self.names } else { self.dice.below(self.alphabet) };
        Message { from, to, label, payload: self.dice.percent(4), star: false }
    }

    fn say(&mut self, (from, to): (usize, usize)) -> Statement {
        Statement::Message(self.message(from, to))
    }

    fn other(&mut self, scope: &Scope, role: usize) -> usize {
        let others: Vec<_> = scope.roles.iter().copied().filter(|&other| other != role).collect();
        self.dice.pick(&others)
    }

    fn pair(&mut self, scope: &Scope) -> (usize, usize) {
        let from = self.dice.pick(&scope.roles);
        (from, self.other(scope, from))
    }

    fn chatter(&mut self, scope: &Scope) -> Block {
        let mut block = Vec::new();
        for _ in 0..self.dice.pick(&[0, 0, 0, 1, 1, 2]) {
            let pair = self.pair(scope);
            block.push(self.say(pair));
        }
        block
    }

    /// Senders and receivers by which news passes from `told` to the other roles.
    fn relay(&mut self, scope: &Scope, mut told: Vec<usize>) -> Vec<(usize, usize)> {
        let mut rest: Vec<_> = scope.roles.iter().copied().filter(|r| !told.contains(r)).collect();
        let mut hops = Vec::new();
        while !rest.is_empty() {
            let to = rest.swap_remove(self.dice.below(rest.len()));
            if !self.risks(100 - self.care) {
                hops.push((self.dice.pick(&told), to));
                told.push(to);
            }
        }
        hops
    }

    fn tell(&mut self, scope: &Scope, told: Vec<usize>) -> Block {
        self.relay(scope, told).into_iter().map(|hop| self.say(hop)).collect()
    }

    /// The rest of a block.
    fn tail(&mut self, scope: &Scope) -> Block {
        let mut block = self.chatter(scope);
        if self.blocks_left > 0 && self.dice.percent(if self.restless { 75 } else { 55 }) {
            block.extend(self.compound(scope));
        } else if !scope.loops.is_empty() && self.dice.percent(if self.restless { 85 } else { 60 })
        {
            block.push(Statement::Continue(self.dice.pick(&scope.loops)));
        }
        block
    }

    fn compound(&mut self, scope: &Scope) -> Block {
        self.blocks_left = self.blocks_left.saturating_sub(1);
        let first_loop = if self.restless { 95 } else { 55 };
        let statement = if self.dice.percent(if scope.loops.is_empty() { first_loop } else { 15 }) {
            self.rec(scope)
        } else {
            self.branching(scope)
        };
        let mut block = vec![statement];
        if tree::falls_out(&block) && self.dice.percent(25) {
            block.extend(self.tail(scope));
        }
        block
    }

    fn branching(&mut self, scope: &Scope) -> Statement {
        if self.plain || self.dice.percent(32) {
            let at = self.dice.pick(&scope.roles);
            self.choice_at(scope, at)
        } else if scope.roles.len() > 2 && self.dice.percent(20) {
            let (other, observer) = self.pair(scope);
            self.retry(scope, other, observer)
        } else {
            self.mixed(scope)
        }
    }

    fn rec(&mut self, scope: &Scope) -> Statement {
        self.names += 1;
        let (name, mut inner) = (self.names, scope.clone());
        if inner.roles.len() > 2 && self.risks(12) {
            inner.roles.remove(self.dice.below(inner.roles.len()));
        }
        inner.loops.push(name);
        let mut body = self.chatter(&inner);
        if body.is_empty() || self.dice.percent(80) {
            body.push(self.branching(&inner));
        }
        if tree::falls_out(&body)
            && (body.last().unwrap().blocks().is_empty() || self.dice.percent(15))
        {
            body.push(Statement::Continue(name));
        }
        Statement::Rec(name, body)
    }

    fn choice_at(&mut self, scope: &Scope, at: usize) -> Statement {
        let first = self.other(scope, at);
        let mut hops = [vec![(at, first)], self.relay(scope, vec![at, first])].concat();
        let mut branches: Vec<Block> = Vec::new();
        for _ in 0..self.dice.pick(&[2, 2, 2, 3]) {
            let mut branch: Block = hops.iter().map(|&hop| self.say(hop)).collect();
            match branches.last() {
                // Branches that go on almost alike give states that must not be merged.
                Some(twin) if self.risks(25) => branch.extend(self.echo(twin, hops.len(), scope)),
                _ => branch.extend(self.tail(scope)),
            }
            branches.push(branch);
            // A role that hears by another way in each branch waits for several peers. With fresh
            // labels, only a later round of a loop can overtake.
            let reroute = if self.plain { 70 } else { 25 };
            if self.risks(reroute) || scope.loops.is_empty() && self.dice.percent(25) {
                let first = self.other(scope, at);
                hops = [vec![(at, first)], self.relay(scope, vec![at, first])].concat();
            }
        }
        Statement::Choice(at, branches)
    }

    /// A copy of a block without its first statements, perhaps damaged.
    fn echo(&mut self, block: &Block, skipped: usize, scope: &Scope) -> Block {
        let mut copy = block.iter().skip(skipped).cloned().collect();
        if self.dice.percent(70) {
            self.damage(&mut copy, scope);
        }
        copy
    }

    fn mixed(&mut self, scope: &Scope) -> Statement {
        let (other, observer) = self.pair(scope);
        let left = self.left(scope, other, observer);
        let other_failed = scope.roles.len() > 2 && self.risks(20);
        let named = self.dice.percent(if other_failed { 50 } else { 10 });
        let (mut right, mut scope) = (Vec::new(), scope.clone());
        if !other_failed || self.dice.percent(90) {
            right.push(self.say((observer, other)));
        }
        let mut told = vec![observer, other];
        if other_failed {
            right.extend((!named).then_some(Statement::Failed(other)));
            scope.roles.retain(|&role| role != other);
            scope.loops.retain(|_| self.dice.percent(10));
            told.pop();
        }
        if self.risks(12) {
            // The observer may choose before everyone has been told.
            let choice = self.choice_at(&scope, observer);
            right.truncate(usize::from(other_failed) * 2 + self.dice.below(2));
            right.push(choice);
            return Statement::Mixed([left, right], None);
        }
        // What comes next may tell the other roles in time, or may not.
        if !self.risks(12) {
            right.extend(self.tell(&scope, told));
        }
        right.extend(self.tail(&scope));
        Statement::Mixed([left, right], named.then_some(Parties { other, observer, other_failed }))
    }

    /// A race of two roles whose right side tries again, in a loop or in another mixed choice. The
    /// other roles hear of that only from the next attempt.
    fn retry(&mut self, scope: &Scope, other: usize, observer: usize) -> Statement {
        self.names += 1;
        let (name, loops) = (self.names, self.dice.percent(50));
        let mut scope = scope.clone();
        scope.loops.extend(loops.then_some(name));
        let before = match self.dice.below(3) {
            0 => self.tell(&scope, vec![observer]),
            1 => vec![self.say((observer, other))],
            _ => Vec::new(),
        };
        let mut right = vec![self.say((observer, other))];
        right.extend(self.dice.percent(25).then(|| self.say((other, observer))));
        if loops {
            right.push(Statement::Continue(name));
            // What the next attempt starts with could overtake the news that there is none.
            if self.dice.percent(40) && !(self.flawless && before.len() > 1) {
                let give_up = self.last_turn(&scope, other, observer);
                right = vec![Statement::Choice(observer, vec![right, give_up])];
            }
        } else {
            let (other, observer) = self.dice.pick(&[(other, observer), (observer, other)]);
            right.push(if self.dice.percent(25) {
                self.retry(&scope, other, observer)
            } else {
                let left = self.outcome(&scope, other, observer);
                Statement::Mixed([left, self.last_turn(&scope, other, observer)], None)
            });
        }
        let race = Statement::Mixed([self.outcome(&scope, other, observer), right], None);
        if loops { Statement::Rec(name, [before, vec![race]].concat()) } else { race }
    }

    /// A left side that tells every role before any other sends.
    fn outcome(&mut self, scope: &Scope, other: usize, observer: usize) -> Block {
        let commits = Message { star: self.explicit, ..self.message(other, observer) };
        [vec![Statement::Message(commits)], self.tell(scope, vec![observer]), self.tail(scope)]
            .concat()
    }

    /// The same for a right side.
    fn last_turn(&mut self, scope: &Scope, other: usize, observer: usize) -> Block {
        let told = self.tell(scope, vec![observer, other]);
        [vec![self.say((observer, other))], told, self.tail(scope)].concat()
    }

    fn left(&mut self, scope: &Scope, other: usize, observer: usize) -> Block {
        let mut left = Vec::new();
        let third = self.other(scope, other);
        if third != observer && self.dice.percent(25) {
            left.push(self.say((third, other)));
        }
        if self.dice.percent(15) {
            // The observer may send first, and still turn.
            let to = self.other(scope, observer);
            left.insert(0, self.say((observer, to)));
            if self.risks(12) {
                // It may even do nothing else, for ever.
                self.names += 1;
                let name = self.names;
                left.extend(self.tell(scope, vec![observer, to]));
                left.push(Statement::Continue(name));
                return vec![Statement::Rec(name, left)];
            }
        }
        if self.blocks_left > 0 && self.risks(8) {
            // Another mixed choice may open before this one's observer has heard anything.
            left.extend(self.compound(scope));
            return left;
        }
        if self.explicit && self.dice.percent(60) {
            left.push(self.say((other, observer)));
            if self.dice.percent(50) {
                left.push(self.stream(scope, other, observer));
                return left;
            }
        }
        left.extend(self.commit(scope, other, observer));
        left
    }

    /// The message that commits an observer, and what follows it.
    fn commit(&mut self, scope: &Scope, other: usize, observer: usize) -> Block {
        let message = Message { star: self.explicit, ..self.message(other, observer) };
        let mut block = vec![Statement::Message(message)];
        block.extend(self.chatter(scope));
        // Roles that go on for ever, or that hear later, need not be told here.
        let in_a_loop = if self.restless { 85 } else { 40 };
        if !self.risks(if scope.loops.is_empty() { 15 } else { in_a_loop }) {
            block.extend(self.tell(scope, vec![observer]));
        }
        block.extend(self.tail(scope));
        block
    }

    /// A loop in which an observer receives without committing.
    fn stream(&mut self, scope: &Scope, other: usize, observer: usize) -> Statement {
        self.names += 1;
        let name = self.names;
        let more = vec![self.say((other, observer)), Statement::Continue(name)];
        let stop = self.commit(scope, other, observer);
        let mut body = Vec::from_iter(self.dice.percent(40).then(|| self.say((observer, other))));
        body.push(Statement::Choice(other, vec![more, stop]));
        Statement::Rec(name, body)
    }

    fn damage(&mut self, body: &mut Block, scope: &Scope) {
        let all = tree::statements(body);
        if all.is_empty() {
            return;
        }
        let donor = self.dice.pick(&all).clone();
        let index = self.dice.below(all.len());
        let (block, at) = tree::locate(body, index);
        let (pair, role) = (self.pair(scope), self.dice.pick(&scope.roles));
        match (self.dice.below(10), &mut block[at], donor) {
            (0, Statement::Message(m), _) => (m.from, m.to) = (m.to, m.from),
            (1, Statement::Message(m), _) if role != m.to => m.from = role,
            (2, Statement::Message(m), _) if role != m.from => m.to = role,
            (3, Statement::Message(m), Statement::Message(donor)) => *m = donor,
            (4, Statement::Message(m), _) if self.explicit => m.star = !m.star,
            (4 | 5, _, Statement::Message(donor)) => block.insert(at, Statement::Message(donor)),
            (6, ..) => block.insert(at, self.say(pair)),
            (7, ..) if at > 0 => block.swap(at - 1, at),
            (8, ..) if self.dice.percent(15) => {
                block.insert(at + 1, Statement::Failed(role));
            }
            (8, _, Statement::Continue(name)) => {
                block.truncate(at);
                block.push(Statement::Continue(name));
            }
            (_, Statement::Mixed(sides, _), _) => sides.swap(0, 1),
            _ => drop(block.remove(at)),
        }
    }
}
