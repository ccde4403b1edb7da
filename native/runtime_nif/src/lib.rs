//! The runtime NIF: pure functions over a commitment map that is a plain Erlang term.
//!
//! ```text
//! Map = {Tag, [{Mixed, First, Last}], [{Epoch, From, Until}], [Epoch]}
//! Tag = Depth | {Epoch, Depth, Parent, Frame}
//! ```
//!
//! Before any right turn a tag is its depth alone, which is cheaper to send.
//!
//! A term of any other shape raises `badarg`. Each function decodes only the parts that it reads,
//! and hands back the others as they came. The third part, the trail, can be of any length. It is
//! kept newest first, so that a turn reads only its front.

use mixed_choice_commit::{
    Commitments, Epoch, History, MAX_MIXED, MixedId, Open, Position, Stretch, Tag, Verdict,
};
use rustler::{Encoder, Env, Error, NifResult, Term};

mod atoms {
    rustler::atoms! { ready, early, stale, switch }
}

type MapTerm<'a> = (Term<'a>, Term<'a>, Term<'a>, Term<'a>);

/// So many stretches of the trail are always decoded, and so are dropped once they are of no use.
const RECENT: usize = 8;

/// A commitment map that has only the newest stretches of its trail decoded.
struct Map<'a> {
    commitments: Commitments,
    older: Term<'a>,
}

#[rustler::nif]
fn stale<'a>(env: Env<'a>, map: MapTerm<'a>, message: Term<'a>) -> NifResult<Term<'a>> {
    // Nearly every message bears the role's own tag, which needs no decoding.
    if map.0 == message {
        return Ok(atoms::ready().to_term(env));
    }
    let message = decode_tag(message)?;
    let verdict = match decode_tag(map.0)?.stale_within_epoch(&message) {
        Some(verdict) => verdict,
        None => {
            let mut map = Map::decode(map)?;
            // More of the trail could only show that an early message is a switch.
            match map.commitments.stale(&message) {
                Verdict::Early => map.reach(message.frame)?.stale(&message),
                verdict => verdict,
            }
        }
    };
    Ok(match verdict {
        Verdict::Ready => atoms::ready().encode(env),
        Verdict::Early => atoms::early().encode(env),
        Verdict::Stale => atoms::stale().encode(env),
        Verdict::Switch(mixed) => (atoms::switch(), mixed.0).encode(env),
    })
}

#[rustler::nif]
fn advance<'a>(
    env: Env<'a>,
    map: MapTerm<'a>,
    commits: Term<'a>,
    enters: Term<'a>,
) -> NifResult<MapTerm<'a>> {
    let mut position = decode_position(map)?;
    for_each(commits, |mixed| decode_mixed(mixed).map(|mixed| position.commit(mixed)))?;
    for_each(enters, |mixed| decode_mixed(mixed).map(|mixed| position.enter(mixed)))?;
    Ok((encode_tag(env, position.tag), encode_open(env, &position.open), map.2, map.3))
}

#[rustler::nif]
fn turn<'a>(env: Env<'a>, map: MapTerm<'a>, mixed: u64) -> NifResult<MapTerm<'a>> {
    let (mut map, mixed) = (Map::decode(map)?, decode_mixed(mixed)?);
    let frame = map.commitments.open(mixed).ok_or(Error::BadArg)?.last;
    map.reach(frame)?.turn(mixed).ok_or(Error::BadArg)?;
    map.encode(env)
}

#[rustler::nif]
fn switch<'a>(env: Env<'a>, map: MapTerm<'a>, message: Term<'a>) -> NifResult<(u64, MapTerm<'a>)> {
    let (mut map, message) = (Map::decode(map)?, decode_tag(message)?);
    let abandoned = map.reach(message.frame)?.switch(&message);
    Ok((abandoned, map.encode(env)?))
}

/// Walks a proper list. rustler's own iterator panics on an improper one.
fn for_each<'a, T: rustler::Decoder<'a>>(
    mut list: Term<'a>,
    mut visit: impl FnMut(T) -> NifResult<()>,
) -> NifResult<()> {
    while !list.is_empty_list() {
        let (head, tail) = list.list_get_cell()?;
        visit(head.decode()?)?;
        list = tail;
    }
    Ok(())
}

fn decode_list<'a, T: rustler::Decoder<'a>, U>(
    list: Term<'a>,
    convert: impl Fn(T) -> NifResult<U>,
) -> NifResult<Vec<U>> {
    let mut all = Vec::new();
    for_each(list, |item| convert(item).map(|item| all.push(item)))?;
    Ok(all)
}

fn encode_list<'a, T, U: Encoder>(env: Env<'a>, all: &[T], convert: impl Fn(&T) -> U) -> Term<'a> {
    all.iter().rfold(Term::list_new_empty(env), |list, item| list.list_prepend(convert(item)))
}

fn decode_mixed(mixed: u64) -> NifResult<MixedId> {
    if mixed < MAX_MIXED { Ok(MixedId(mixed as u16)) } else { Err(Error::BadArg) }
}

fn decode_tag(tag: Term) -> NifResult<Tag> {
    if let Ok(depth) = tag.decode() {
        return Ok(Tag { depth, ..Tag::default() });
    }
    let (epoch, depth, parent, frame) = tag.decode()?;
    Ok(Tag { epoch: Epoch(epoch), depth, parent: Epoch(parent), frame })
}

fn encode_tag(env: Env, tag: Tag) -> Term {
    match tag.epoch {
        Epoch::ROOT => tag.depth.encode(env),
        Epoch(epoch) => (epoch, tag.depth, tag.parent.0, tag.frame).encode(env),
    }
}

fn decode_position(map: MapTerm) -> NifResult<Position> {
    let open = decode_list(map.1, |(mixed, first, last)| {
        Ok(Open { mixed: decode_mixed(mixed)?, first, last })
    })?;
    Ok(Position { tag: decode_tag(map.0)?, open })
}

fn encode_open<'a>(env: Env<'a>, open: &[Open]) -> Term<'a> {
    encode_list(env, open, |open| (open.mixed.0, open.first, open.last))
}

/// Splits the first stretch off a trail.
fn split_trail(trail: Term) -> NifResult<Option<(Stretch, Term)>> {
    if trail.is_empty_list() {
        return Ok(None);
    }
    let (head, tail) = trail.list_get_cell()?;
    let (epoch, from, until) = head.decode()?;
    Ok(Some((Stretch { epoch: Epoch(epoch), from, until }, tail)))
}

impl<'a> Map<'a> {
    fn decode(map: MapTerm<'a>) -> NifResult<Self> {
        let entered = decode_list(map.3, |epoch| Ok(Epoch(epoch)))?;
        let history = History { trail: Vec::new(), entered };
        let commitments = Commitments { position: decode_position(map)?, history };
        let mut decoded = Map { commitments, older: map.2 };
        decoded.decode_while(|count, _| count < RECENT)?;
        Ok(decoded)
    }

    /// Decodes the trail as far back as a frame.
    fn reach(&mut self, frame: u64) -> NifResult<&mut Commitments> {
        self.decode_while(|_, stretch| stretch.until > frame)?;
        Ok(&mut self.commitments)
    }

    fn decode_while(&mut self, wanted: impl Fn(usize, &Stretch) -> bool) -> NifResult<()> {
        let mut more = Vec::new();
        while let Some((stretch, older)) = split_trail(self.older)?
            && wanted(more.len(), &stretch)
        {
            more.push(stretch);
            self.older = older;
        }
        self.commitments.history.trail.splice(..0, more.into_iter().rev());
        Ok(())
    }

    fn encode(mut self, env: Env<'a>) -> NifResult<MapTerm<'a>> {
        let Commitments { position, history } = &self.commitments;
        while let Some((stretch, older)) = split_trail(self.older)?
            && !stretch.holds_any(&position.open)
        {
            self.older = older;
        }
        let trail = history.trail.iter().fold(self.older, |older, stretch| {
            older.list_prepend((stretch.epoch.0, stretch.from, stretch.until))
        });
        let entered = encode_list(env, &history.entered, |epoch| epoch.0);
        Ok((encode_tag(env, position.tag), encode_open(env, &position.open), trail, entered))
    }
}

rustler::init!("mixed_choice_nif");
