//! Commitment and staleness: the one implementation, shared by the runtime NIF and the explorer.
//!
//! The paper names a position by its *path*, the side taken in every mixed choice entered so far.
//! Here a path is named by a fixed-size [`Tag`]. Each entry to a mixed choice opens a *frame*,
//! numbered by the depth at which it was opened. An [`Epoch`] starts whenever an observer turns
//! right, so within one epoch a path only ever gains lefts, and `(epoch, depth)` determines it.
//!
//! Nothing here panics or wraps, whatever the input: the values come from Erlang terms.

use std::hash::{Hash, Hasher};

/// How many mixed choices a protocol may have, so that an [`Epoch`] fits one integer.
pub const MAX_MIXED: u64 = 4096;

/// A mixed choice of the protocol text, numbered from 0 and below [`MAX_MIXED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MixedId(pub u16);

impl Hash for MixedId {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u16(self.0);
    }

    /// Four at a time, since the moves of a large protocol list hundreds.
    fn hash_slice<H: Hasher>(ids: &[Self], hasher: &mut H) {
        let (fours, rest) = ids.as_chunks::<4>();
        for four in fours {
            hasher.write_u64(four.iter().fold(0, |word, id| word << 16 | u64::from(id.0)));
        }
        rest.iter().for_each(|id| id.hash(hasher));
    }
}

/// A right turn: its mixed choice, and how many times the observer had turned there, this included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Epoch(pub u64);

impl Epoch {
    /// The epoch before any right turn.
    pub const ROOT: Epoch = Epoch(0);

    /// The mixed choice whose right side started this epoch. Meaningless for [`Epoch::ROOT`].
    pub fn mixed(self) -> MixedId {
        MixedId((self.0 % MAX_MIXED) as u16)
    }
}

/// The position of a role, and of each message that it sends from there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag {
    pub epoch: Epoch,
    /// The number of frames on the path.
    pub depth: u64,
    /// The epoch in which the frame that started `epoch` was opened.
    pub parent: Epoch,
    /// That frame's number.
    pub frame: u64,
}

/// What a role must do with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Sent from where the role is now.
    Ready,
    /// Sent from somewhere that the role has not reached: hold it.
    Early,
    /// Sent from a side that lost: purge it.
    Stale,
    /// Sent from the right side of a frame in which the role is uncommitted. The role follows if
    /// this is that side's first message for it, and holds the message otherwise.
    Switch(MixedId),
}

/// The frames of one mixed choice in which a role is uncommitted: all lie in `first..=last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Open {
    pub mixed: MixedId,
    pub first: u64,
    pub last: u64,
}

/// The frames `from..until` of a role's path, which were opened in an earlier epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stretch {
    pub epoch: Epoch,
    pub from: u64,
    pub until: u64,
}

/// Where a role is, and which of its frames are undecided. Every move reads or changes this.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub tag: Tag,
    pub open: Vec<Open>,
}

/// What a role remembers of other epochs. Only right turns change this.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct History {
    /// The earlier stretches of the path that may still hold an open frame.
    ///
    /// This is the one part that can grow: by a stretch for each inner right turn, while the role
    /// stays uncommitted in an outer mixed choice that a loop keeps entering. That choice's
    /// observer may yet turn in any of those rounds, and only some of them lie on the role's path.
    pub trail: Vec<Stretch>,
    /// The latest epoch entered, for each mixed choice that has gone right.
    pub entered: Vec<Epoch>,
}

/// A role's commitment map.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Commitments {
    pub position: Position,
    pub history: History,
}

impl Tag {
    /// The verdict on a message from this same epoch, which needs nothing else from the map.
    pub fn stale_within_epoch(&self, message: &Tag) -> Option<Verdict> {
        (message.epoch == self.epoch).then(|| match message.depth.cmp(&self.depth) {
            std::cmp::Ordering::Equal => Verdict::Ready,
            std::cmp::Ordering::Greater => Verdict::Early,
            std::cmp::Ordering::Less => Verdict::Stale,
        })
    }
}

impl Stretch {
    /// Whether one of its frames may be undecided. If not, the trail can forget it.
    pub fn holds_any(&self, open: &[Open]) -> bool {
        open.iter().any(|open| open.first < self.until && self.from <= open.last)
    }
}

impl Position {
    /// Closes every frame of a mixed choice: the role has learnt that they went left.
    pub fn commit(&mut self, mixed: MixedId) {
        self.open.retain(|open| open.mixed != mixed);
    }

    /// Opens a frame of a mixed choice, on its left side.
    pub fn enter(&mut self, mixed: MixedId) {
        let frame = self.tag.depth;
        self.tag.depth = frame.saturating_add(1);
        match self.open.iter_mut().find(|open| open.mixed == mixed) {
            Some(open) => open.last = frame,
            None => self.open.push(Open { mixed, first: frame, last: frame }),
        }
    }
}

impl Commitments {
    /// The tag for a message sent now.
    pub fn tag(&self) -> Tag {
        self.position.tag
    }

    /// Judges a message by its tag.
    ///
    /// A message from an abandoned epoch that the role never entered is judged `Early`. A sender's
    /// path only moves forward, so the caller purges it on taking or purging a later message from
    /// the same sender.
    pub fn stale(&self, message: &Tag) -> Verdict {
        let mixed = message.epoch.mixed();
        if let Some(verdict) = self.tag().stale_within_epoch(message) {
            verdict
        } else if message.epoch == Epoch::ROOT || Some(message.epoch) <= self.latest(mixed) {
            Verdict::Stale
        } else if message.depth.checked_sub(1) == Some(message.frame)
            && self
                .open(mixed)
                .is_some_and(|open| (open.first..=open.last).contains(&message.frame))
            && self.epoch_of(message.frame) == Some(message.parent)
        {
            Verdict::Switch(mixed)
        } else {
            Verdict::Early
        }
    }

    /// Applies what a transition commits and then what it enters.
    pub fn advance(&mut self, commits: &[MixedId], enters: &[MixedId]) {
        commits.iter().for_each(|&mixed| self.position.commit(mixed));
        enters.iter().for_each(|&mixed| self.position.enter(mixed));
    }

    /// The observer takes the right side of its open frame of `mixed`. Returns the tag for the
    /// message that says so, or `None`, with nothing changed, if it has no such frame.
    pub fn turn(&mut self, mixed: MixedId) -> Option<Tag> {
        let frame = self.open(mixed)?.last;
        let previous = self.latest(mixed).map_or(u64::from(mixed.0), |epoch| epoch.0);
        let tag = Tag {
            epoch: Epoch(previous.checked_add(MAX_MIXED)?),
            depth: frame.checked_add(1)?,
            parent: self.epoch_of(frame)?,
            frame,
        };
        self.switch(&tag);
        Some(tag)
    }

    /// Follows a message judged [`Verdict::Switch`] to the right side. Returns how many frames
    /// that abandons, the one switched included.
    pub fn switch(&mut self, message: &Tag) -> u64 {
        let (here, cut, mixed) = (self.tag(), message.frame, message.epoch.mixed());
        let History { trail, entered } = &mut self.history;
        let open = &mut self.position.open;

        // An observer decides its frames in order, so this also settles the earlier ones.
        open.retain(|open| open.mixed != mixed && open.first < cut);
        open.iter_mut().for_each(|open| open.last = open.last.min(cut.saturating_sub(1)));

        trail.push(Stretch { epoch: here.epoch, from: here.first_frame(), until: here.depth });
        trail.retain_mut(|stretch| {
            stretch.until = stretch.until.min(cut);
            stretch.from < stretch.until && stretch.holds_any(open)
        });

        entered.retain(|epoch| epoch.mixed() != mixed);
        entered.push(message.epoch);
        entered.sort_unstable();
        self.position.tag = *message;
        here.depth.saturating_sub(cut)
    }

    /// The undecided frames of a mixed choice.
    pub fn open(&self, mixed: MixedId) -> Option<&Open> {
        self.position.open.iter().find(|open| open.mixed == mixed)
    }

    fn latest(&self, mixed: MixedId) -> Option<Epoch> {
        self.history.entered.iter().copied().find(|epoch| epoch.mixed() == mixed)
    }

    /// The epoch in which a frame of the role's path was opened, if it is still remembered.
    fn epoch_of(&self, frame: u64) -> Option<Epoch> {
        let here = self.tag();
        if (here.first_frame()..here.depth).contains(&frame) {
            return Some(here.epoch);
        }
        let mut trail = self.history.trail.iter();
        trail
            .find(|stretch| (stretch.from..stretch.until).contains(&frame))
            .map(|stretch| stretch.epoch)
    }
}

impl Tag {
    /// The number of the first frame that can be opened in this tag's epoch.
    fn first_frame(&self) -> u64 {
        if self.epoch == Epoch::ROOT { 0 } else { self.frame.saturating_add(1) }
    }
}
