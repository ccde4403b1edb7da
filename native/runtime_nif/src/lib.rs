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
//! and hands back the others as they came.

use mixed_choice_commit::{
    Commitments, Epoch, History, MAX_MIXED, MixedId, Open, Position, Stretch, Tag, Verdict,
};
use rustler::{Encoder, Env, Error, NifResult, Term};

mod atoms {
    rustler::atoms! { ready, early, stale, switch }
}

type MapTerm<'a> = (Term<'a>, Term<'a>, Term<'a>, Term<'a>);

#[rustler::nif]
fn stale<'a>(env: Env<'a>, map: MapTerm<'a>, message: Term<'a>) -> NifResult<Term<'a>> {
    // Nearly every message bears the role's own tag, which needs no decoding.
    if map.0 == message {
        return Ok(atoms::ready().to_term(env));
    }
    let message = decode_tag(message)?;
    let verdict = match decode_tag(map.0)?.stale_within_epoch(&message) {
        Some(verdict) => verdict,
        None => decode_map(map)?.stale(&message),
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
    let mut commitments = decode_map(map)?;
    commitments.turn(decode_mixed(mixed)?).ok_or(Error::BadArg)?;
    Ok(encode_map(env, &commitments))
}

#[rustler::nif]
fn switch<'a>(env: Env<'a>, map: MapTerm<'a>, message: Term<'a>) -> NifResult<(u64, MapTerm<'a>)> {
    let mut commitments = decode_map(map)?;
    let abandoned = commitments.switch(&decode_tag(message)?);
    Ok((abandoned, encode_map(env, &commitments)))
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

fn decode_map(map: MapTerm) -> NifResult<Commitments> {
    let trail = decode_list(map.2, |(epoch, from, until)| {
        Ok(Stretch { epoch: Epoch(epoch), from, until })
    })?;
    let entered = decode_list(map.3, |epoch| Ok(Epoch(epoch)))?;
    Ok(Commitments { position: decode_position(map)?, history: History { trail, entered } })
}

fn encode_map<'a>(env: Env<'a>, Commitments { position, history }: &Commitments) -> MapTerm<'a> {
    (
        encode_tag(env, position.tag),
        encode_open(env, &position.open),
        encode_list(env, &history.trail, |stretch| (stretch.epoch.0, stretch.from, stretch.until)),
        encode_list(env, &history.entered, |epoch| epoch.0),
    )
}

rustler::init!("mixed_choice_nif");
