//! The breadth-first search, and the replay that turns a state into the run that leads to it.

use super::Bounds;
use super::model::Model;
use super::progress::Progress;
use super::report::{Event, Flaw, Reached, Report};
use super::step::Move;
use super::world::World;
use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};

/// About what a visited state costs beside its key: its entries in the tables here.
const STATE_BYTES: usize = 160;

/// About what a move between two visited states costs.
const EDGE_BYTES: usize = 16;

struct Search<'a> {
    model: &'a Model<'a>,
    bounds: &'a Bounds,
    reached: Reached,
    numbers: HashMap<Box<[u8]>, usize>,
    /// For each state but the first, the state and move by which it was first reached.
    origins: Vec<Option<(usize, Move)>>,
    frontier: VecDeque<(usize, World, Vec<Move>, usize)>,
    progress: Progress,
    bytes: usize,
}

/// A flaw, and the state in which it shows, or from which one more move shows it.
struct Found {
    flaw: Flaw,
    state: usize,
    then: Option<Move>,
}

type Watch<'a> = Option<&'a mut dyn FnMut(Event)>;

pub fn run(model: &Model, bounds: &Bounds, watch: Watch) -> Report {
    let mut search = Search {
        model,
        bounds,
        reached: Reached::default(),
        numbers: HashMap::new(),
        origins: Vec::new(),
        frontier: VecDeque::new(),
        progress: Progress::new(model),
        bytes: 0,
    };
    let found = search.visit_all(watch).err();
    search.frontier = VecDeque::new();
    search.numbers = HashMap::new();
    let found = found.or_else(|| {
        let (flaw, state) = search.progress.neglect(model, |state| search.replay(state, None).0)?;
        Some(Found { flaw, state, then: None })
    });
    let fault = found.map(|Found { flaw, state, then }| {
        let (world, run) = search.replay(state, then);
        flaw.explain(model, &world, run)
    });
    Report {
        protocol: model.system.protocol.name.clone(),
        bounds: *bounds,
        reached: search.reached,
        states: search.origins.len(),
        fault,
        refused: !model.system.valid,
    }
}

impl Search<'_> {
    fn visit_all(&mut self, mut watch: Watch) -> Result<(), Found> {
        self.visit(World::start(self.model), None)?;
        while let Some((state, world, moves, weight)) = self.frontier.pop_front() {
            self.bytes -= weight;
            let mut whole = true;
            for chosen in moves {
                self.reached.states = self.origins.len() >= self.bounds.states;
                self.reached.memory = self.bytes >= self.bounds.memory;
                if self.reached.states || self.reached.memory {
                    return Ok(());
                }
                let (mut next, mut events) = (world.clone(), Vec::new());
                next.apply(self.model, chosen, watch.is_some().then_some(&mut events))
                    .map_err(|flaw| Found { flaw, state, then: Some(chosen) })?;
                if let Some(watch) = &mut watch {
                    events.into_iter().for_each(watch);
                }
                let past = next.exceeds(self.model, chosen, self.bounds);
                if past.any() {
                    self.reached.queue |= past.queue;
                    self.reached.rounds |= past.rounds;
                    whole = false;
                } else {
                    let target = self.visit(next, Some((state, chosen)))?;
                    self.progress.add_move(state, target);
                    self.bytes += EDGE_BYTES;
                }
            }
            if whole {
                self.progress.mark_whole(state);
            }
        }
        Ok(())
    }

    fn visit(&mut self, world: World, origin: Option<(usize, Move)>) -> Result<usize, Found> {
        let state = self.origins.len();
        match self.numbers.entry(world.key().into()) {
            Entry::Occupied(known) => return Ok(*known.get()),
            Entry::Vacant(new) => {
                self.bytes += new.key().len() + STATE_BYTES + self.progress.bytes_per_state();
                new.insert(state);
            }
        }
        self.origins.push(origin);
        let moves = world.moves(self.model).map_err(|flaw| Found { flaw, state, then: None })?;
        self.progress.add_state(self.model, &world, &moves);
        let weight = world.weight() + size_of_val(&moves[..]);
        self.bytes += weight;
        self.frontier.push_back((state, world, moves, weight));
        Ok(state)
    }

    fn replay(&self, state: usize, then: Option<Move>) -> (World, Vec<Event>) {
        let origins = std::iter::successors(self.origins[state], |&(from, _)| self.origins[from]);
        let moves: Vec<_> = then.into_iter().chain(origins.map(|(_, chosen)| chosen)).collect();
        let (mut world, mut run) = (World::start(self.model), Vec::new());
        for &chosen in moves.iter().rev() {
            // Only the last move can fail, and its flaw is known already.
            let _ = world.apply(self.model, chosen, Some(&mut run));
        }
        (world, run)
    }
}
