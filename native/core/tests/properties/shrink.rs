//! The generator as a proptest strategy, which shrinks a protocol by cutting pieces out of it.

use crate::generate::generate;
use crate::tree::{self, Statement, Tree};
use proptest::prelude::*;
use proptest::strategy::{NewTree, ValueTree};
use proptest::test_runner::TestRunner;

#[derive(Debug)]
pub struct Protocols;

pub struct Shrinking {
    failing: Tree,
    /// What is left to try. The last is being tried.
    smaller: Vec<Tree>,
}

impl Strategy for Protocols {
    type Tree = Shrinking;
    type Value = Tree;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let seed = any::<u64>().new_tree(runner)?.current();
        Ok(Shrinking { failing: generate(seed), smaller: Vec::new() })
    }
}

impl ValueTree for Shrinking {
    type Value = Tree;

    fn current(&self) -> Tree {
        self.smaller.last().unwrap_or(&self.failing).clone()
    }

    fn simplify(&mut self) -> bool {
        self.failing = self.current();
        self.smaller = smaller(&self.failing);
        !self.smaller.is_empty()
    }

    fn complicate(&mut self) -> bool {
        self.smaller.pop();
        !self.smaller.is_empty()
    }
}

/// Each way to take one piece out, the largest cuts last.
fn smaller(tree: &Tree) -> Vec<Tree> {
    let mut found = Vec::new();
    for (index, statement) in tree::statements(&tree.body).into_iter().enumerate() {
        let mut replacements = [&[Vec::new()], statement.blocks()].concat();
        if let Statement::Choice(at, branches) = statement {
            for dropped in 0..branches.len() {
                let rest = [&branches[..dropped], &branches[dropped + 1..]].concat();
                replacements.extend((rest.len() > 1).then(|| vec![Statement::Choice(*at, rest)]));
            }
        }
        for replacement in replacements {
            let mut cut = tree.clone();
            let (block, at) = tree::locate(&mut cut.body, index);
            block.splice(at..=at, replacement);
            found.push(cut);
        }
    }
    for role in tree.roles() {
        let mut cut = tree.clone();
        silence(&mut cut.body, role);
        found.push(cut);
    }
    found.sort_by_cached_key(|cut| std::cmp::Reverse(tree::statements(&cut.body).len()));
    found
}

fn silence(block: &mut tree::Block, role: usize) {
    block.retain(|one| !matches!(one, Statement::Message(m) if m.from == role || m.to == role));
    for inner in block.iter_mut().flat_map(Statement::blocks_mut) {
        silence(inner, role);
    }
}
