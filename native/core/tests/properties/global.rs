//! The paper's semantics of global types, on the generator's tree. Comments name its rules.
//!
//! Instantiation is silent, so a mixed choice is active from the start. Of the set of roles that
//! have committed left, only the observer is kept: no other can open the right side.

use crate::tree::{self, Message, Statement, Tree};
use std::cell::Cell;
use std::rc::Rc;

/// The most rules to apply for one role's steps. A role that runs ahead through another's choices
/// doubles the term in each round.
const FUEL: usize = 1_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Action {
    pub sends: bool,
    pub from: usize,
    pub to: usize,
    pub label: usize,
    pub payload: bool,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Unsent(Message, Rc<Term>),
    InTransit(Message, Rc<Term>),
    Choice(usize, Vec<Rc<Term>>),
    Mixed(Commitment, Rc<Term>, Rc<Term>),
    /// An index into [`Global::loops`]: both `μt.G` and `t`.
    Loop(usize),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Commitment {
    /// An index into [`Global::rules`].
    choice: usize,
    observer_left: bool,
    /// A bit for each role that has committed right.
    right: u8,
}

pub struct Global {
    pub start: Rc<Term>,
    loops: Vec<Rc<Term>>,
    /// The two sides of each mixed choice, as they start.
    sides: Vec<[Rc<Term>; 2]>,
    rules: Vec<Rule>,
    fuel: Cell<usize>,
}

/// Who decides a mixed choice, and whether only a starred message commits it left.
#[derive(Clone, Copy)]
struct Rule {
    observer: usize,
    explicit: bool,
}

pub struct Step {
    pub action: Action,
    star: bool,
    pub next: Rc<Term>,
}

/// What one role can do in a term.
#[derive(Default)]
pub struct Steps {
    pub all: Vec<Step>,
    /// Whether the role has no part in some round of a loop. The paper's rules then derive nothing
    /// for it past that loop, though projection on the graph rightly lets it send ahead.
    pub skips_a_round: bool,
}

impl Global {
    pub fn new(tree: &Tree) -> Self {
        let end = Rc::new(Term::End);
        let mut global = Self {
            start: end.clone(),
            loops: Vec::new(),
            sides: Vec::new(),
            rules: Vec::new(),
            fuel: Cell::new(0),
        };
        global.start = global.block(&tree.body, end, &[]);
        for [left, right] in &global.sides {
            let observer = global.first_sender(right);
            let explicit = tree.annotated || global.has_star(left, observer, &mut Vec::new());
            global.rules.push(Rule { observer, explicit });
        }
        global
    }

    /// `scope` pairs the name of each enclosing loop with its index.
    fn block(&mut self, block: &tree::Block, then: Rc<Term>, scope: &[(usize, usize)]) -> Rc<Term> {
        block.iter().rev().fold(then, |next, statement| {
            Rc::new(match statement {
                Statement::Message(message) => Term::Unsent(*message, next),
                Statement::Choice(at, branches) => {
                    let all = branches.iter().map(|branch| self.block(branch, next.clone(), scope));
                    Term::Choice(*at, all.collect())
                }
                Statement::Mixed([left, right], _) => {
                    let [left, right] =
                        [left, right].map(|side| self.block(side, next.clone(), scope));
                    let state =
                        Commitment { choice: self.sides.len(), observer_left: false, right: 0 };
                    self.sides.push([left.clone(), right.clone()]);
                    Term::Mixed(state, left, right)
                }
                Statement::Rec(name, body) => {
                    let index = self.loops.len();
                    self.loops.push(next.clone());
                    self.loops[index] =
                        self.block(body, next, &[scope, &[(*name, index)]].concat());
                    Term::Loop(index)
                }
                Statement::Continue(name) => {
                    Term::Loop(scope.iter().rfind(|(bound, _)| bound == name).unwrap().1)
                }
                Statement::Failed(_) => return next,
            })
        })
    }

    /// What a role can do, unless the term has grown too large to say.
    pub fn steps(&self, term: &Term, role: usize) -> Option<Steps> {
        self.fuel.set(FUEL);
        Some(self.derive(term, role, &[])).filter(|_| self.burn())
    }

    fn burn(&self) -> bool {
        self.fuel.replace(self.fuel.get().saturating_sub(1)) > 0
    }

    fn derive(&self, term: &Term, role: usize, unfolded: &[usize]) -> Steps {
        let act = |sends, message: &Message, next| {
            let Message { from, to, label, payload, star } = *message;
            let step = Step { action: Action { sends, from, to, label, payload }, star, next };
            Steps { all: vec![step], skips_a_round: false }
        };
        let inside = |term| self.derive(term, role, unfolded);
        match term {
            _ if !self.burn() => Steps::default(),
            // Snd
            Term::Unsent(m, next) if m.from == role => {
                act(true, m, Rc::new(Term::InTransit(*m, next.clone())))
            }
            // Rcv
            Term::InTransit(m, next) if m.to == role => act(false, m, next.clone()),
            Term::Unsent(m, _) if m.to == role => Steps::default(),
            // Cont1, with one branch
            Term::Unsent(m, next) => inside(next).map(|step| Term::Unsent(*m, step.next.clone())),
            // Cont2
            Term::InTransit(m, next) => {
                inside(next).map(|step| Term::InTransit(*m, step.next.clone()))
            }
            // Snd, which picks the branch
            Term::Choice(at, branches) if *at == role => {
                branches.iter().map(|branch| inside(branch)).fold(Steps::default(), Steps::or)
            }
            // Cont1
            Term::Choice(at, branches) => {
                self.in_every_branch(*at, branches.iter().map(|branch| inside(branch)).collect())
            }
            // Rec
            Term::Loop(index) if unfolded.contains(index) => {
                Steps { all: Vec::new(), skips_a_round: true }
            }
            Term::Loop(index) => {
                self.derive(&self.loops[*index], role, &[unfolded, &[*index]].concat())
            }
            Term::Mixed(state, left, right) => {
                let Rule { observer, explicit } = self.rules[state.choice];
                let observes = role == observer;
                let mut steps = Steps::default();
                // LSnd, LRcv1, LRcv2
                if state.right & 1 << role == 0 {
                    steps = inside(left).map(|step| {
                        let commits = observes && !step.action.sends && (step.star || !explicit);
                        let observer_left = state.observer_left || commits;
                        let state = Commitment { observer_left, ..*state };
                        Term::Mixed(state, step.next.clone(), right.clone())
                    });
                }
                // RSnd, RRcv
                if !(observes && state.observer_left) {
                    let state = Commitment { right: state.right | 1 << role, ..*state };
                    let turn = |step: &Step| Term::Mixed(state, left.clone(), step.next.clone());
                    steps = steps.or(inside(right).map(turn));
                }
                steps
            }
            Term::End => Steps::default(),
        }
    }

    fn first_sender(&self, term: &Term) -> usize {
        match term {
            Term::Unsent(message, _) | Term::InTransit(message, _) => message.from,
            Term::Choice(at, _) => *at,
            Term::Mixed(_, left, _) => self.first_sender(left),
            Term::Loop(index) => self.first_sender(&self.loops[*index]),
            Term::End => panic!("a right side with no message"),
        }
    }

    /// Whether a star for a role can come before that role observes another mixed choice.
    fn has_star(&self, term: &Term, role: usize, seen: &mut Vec<usize>) -> bool {
        match term {
            Term::Unsent(m, next) | Term::InTransit(m, next) => {
                m.star && m.to == role || self.has_star(next, role, seen)
            }
            Term::Choice(_, branches) => branches.iter().any(|one| self.has_star(one, role, seen)),
            Term::Mixed(_, left, right) => {
                self.first_sender(right) != role
                    && (self.has_star(left, role, seen) || self.has_star(right, role, seen))
            }
            Term::Loop(index) if !seen.contains(index) => {
                seen.push(*index);
                self.has_star(&self.loops[*index], role, seen)
            }
            Term::Loop(_) | Term::End => false,
        }
    }

    fn in_every_branch(&self, at: usize, branches: Vec<Steps>) -> Steps {
        let mut partial: Vec<(&Step, Vec<Rc<Term>>)> =
            branches[0].all.iter().map(|step| (step, vec![step.next.clone()])).collect();
        for branch in &branches[1..] {
            let mut longer = Vec::new();
            for (first, terms) in &partial {
                for step in
                    branch.all.iter().filter(|step| step.action == first.action && self.burn())
                {
                    longer.push((*first, [&terms[..], std::slice::from_ref(&step.next)].concat()));
                }
            }
            partial = longer;
        }
        let all = partial.into_iter().map(|(step, terms)| Step {
            action: step.action,
            star: step.star,
            next: Rc::new(Term::Choice(at, terms)),
        });
        Steps {
            all: all.collect(),
            skips_a_round: branches.iter().any(|steps| steps.skips_a_round),
        }
    }
}

impl Steps {
    fn map(mut self, wrap: impl Fn(&Step) -> Term) -> Steps {
        for step in &mut self.all {
            step.next = Rc::new(wrap(step));
        }
        self
    }

    fn or(mut self, other: Steps) -> Steps {
        self.all.extend(other.all);
        self.skips_a_round |= other.skips_a_round;
        self
    }
}
