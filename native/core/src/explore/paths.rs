//! The paper's paths: the side taken in each mixed choice entered, outermost first.

use crate::machine::MixedId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// On the left, and uncommitted.
    Open,
    Left,
    Right,
}

/// One entry to a mixed choice.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub mixed: MixedId,
    pub side: Side,
}

impl Frame {
    pub fn is_right(self) -> bool {
        matches!(self.side, Side::Right)
    }

    pub fn is_open(self) -> bool {
        matches!(self.side, Side::Open)
    }
}

/// How many frames two paths have in common, committed or not.
pub fn shared(one: &[Frame], other: &[Frame]) -> usize {
    let (mut count, most) = (0, one.len().min(other.len()));
    while count < most
        && one[count].mixed.0 == other[count].mixed.0
        && one[count].is_right() == other[count].is_right()
    {
        count += 1;
    }
    count
}

pub fn same(one: &[Frame], other: &[Frame]) -> bool {
    one.len() == other.len() && shared(one, other) == one.len()
}

/// The frame, if any, in which `left` is on the left and `right` is on the right.
pub fn fork(left: &[Frame], right: &[Frame]) -> Option<usize> {
    let at = shared(left, right);
    (at < left.len() && at < right.len() && left[at].mixed == right[at].mixed)
        .then_some(at)
        .filter(|&at| right[at].is_right())
}

/// Commits every open frame of a mixed choice to the left.
pub fn commit(path: &mut [Frame], mixed: MixedId) {
    for frame in path.iter_mut().filter(|frame| frame.mixed == mixed && frame.is_open()) {
        frame.side = Side::Left;
    }
}

/// Moves to the right side of a frame, which abandons those inside it and settles its earlier rounds.
pub fn turn(path: &mut Vec<Frame>, at: usize) {
    path.truncate(at + 1);
    path[at].side = Side::Right;
    let mixed = path[at].mixed;
    commit(path, mixed);
}

/// Takes the last frame of `prefix` out of a path that goes through it, on either side.
pub fn forget(path: &mut Vec<Frame>, prefix: &[Frame]) {
    let common = shared(path, prefix);
    if common == prefix.len() {
        path.remove(common - 1);
    } else if common + 1 == prefix.len() && fork(path, prefix).is_some() {
        path.truncate(common);
    }
}
