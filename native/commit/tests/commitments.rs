//! Commitment maps, driven by hand. The core's property tests compare them with full paths.

use mixed_choice_commit::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const OUTER: MixedId = MixedId(0);
const INNER: MixedId = MixedId(1);

fn after_entering(enters: &[MixedId]) -> Commitments {
    let mut role = Commitments::default();
    role.advance(&[], enters);
    role
}

/// The tag with which an observer turns, having committed to every frame but the last.
fn turn_after(enters: &[MixedId]) -> Tag {
    after_entering(enters).turn(*enters.last().unwrap()).unwrap()
}

fn size(role: &Commitments) -> usize {
    role.position.open.len() + role.history.trail.len() + role.history.entered.len()
}

#[test]
fn within_an_epoch_the_depth_decides() {
    let role = after_entering(&[OUTER, OUTER]);
    let verdict = |rounds| role.stale(&after_entering(&vec![OUTER; rounds]).tag());
    assert_eq!([1, 2, 3].map(verdict), [Verdict::Stale, Verdict::Ready, Verdict::Early]);
}

#[test]
fn a_turn_makes_the_left_side_stale() {
    let (mut observer, mut other) = (after_entering(&[OUTER]), after_entering(&[OUTER]));
    let left = other.tag();
    let right = observer.turn(OUTER).unwrap();
    assert_eq!(right.epoch.mixed(), OUTER);
    assert_eq!(observer.stale(&left), Verdict::Stale);
    assert_eq!(other.stale(&right), Verdict::Switch(OUTER));
    assert_eq!(other.switch(&right), 1);
    assert_eq!([other.stale(&left), other.stale(&right)], [Verdict::Stale, Verdict::Ready]);
    assert_eq!(other, observer);
}

#[test]
fn only_an_open_frame_can_turn() {
    let mut observer = after_entering(&[OUTER]);
    assert_eq!(observer.clone().turn(INNER), None);
    observer.advance(&[OUTER], &[]);
    let before = observer.clone();
    assert_eq!(observer.turn(OUTER), None);
    assert_eq!(observer, before);
}

#[test]
fn a_switch_waits_for_its_frame() {
    let (right, mut role) = (turn_after(&[OUTER, OUTER]), Commitments::default());
    for verdict in [Verdict::Early, Verdict::Early, Verdict::Switch(OUTER)] {
        assert_eq!(role.stale(&right), verdict);
        role.advance(&[], &[OUTER]);
    }
}

#[test]
fn a_switch_needs_an_open_frame_of_its_own_mixed_choice() {
    let mut role = after_entering(&[OUTER]);
    role.advance(&[OUTER], &[OUTER, INNER]);
    assert_eq!(role.stale(&turn_after(&[OUTER])), Verdict::Early);
    assert_eq!(role.stale(&turn_after(&[OUTER, OUTER])), Verdict::Switch(OUTER));
    assert_eq!(role.stale(&turn_after(&[OUTER, OUTER, OUTER])), Verdict::Early);
}

#[test]
fn a_message_from_deeper_in_a_right_side_does_not_switch() {
    let mut observer = after_entering(&[OUTER]);
    observer.turn(OUTER);
    observer.advance(&[], &[INNER]);
    assert_eq!(after_entering(&[OUTER]).stale(&observer.tag()), Verdict::Early);
}

#[test]
fn a_role_that_ran_ahead_learns_how_many_rounds_it_abandons() {
    let mut role = after_entering(&[OUTER; 1000]);
    let right = turn_after(&[OUTER; 3]);
    assert_eq!(role.stale(&right), Verdict::Switch(OUTER));
    assert_eq!(role.switch(&right), 998);
    assert_eq!(role.position.open, []);
}

#[test]
fn a_second_turn_waits_for_the_first_and_makes_it_stale() {
    let mut observer = after_entering(&[OUTER]);
    let first = observer.turn(OUTER).unwrap();
    observer.advance(&[], &[OUTER]);
    let abandoned = observer.tag();
    let second = observer.turn(OUTER).unwrap();

    // This role has a frame of the same number, but on the first round's left side.
    let mut role = after_entering(&[OUTER, OUTER]);
    assert_eq!(role.stale(&second), Verdict::Early);
    role.switch(&first);
    role.advance(&[], &[OUTER]);
    assert_eq!(role.stale(&second), Verdict::Switch(OUTER));
    role.switch(&second);
    assert_eq!(role.stale(&abandoned), Verdict::Stale);
}

#[test]
fn an_outer_frame_stays_open_across_an_inner_turn() {
    let (inner, outer) = (turn_after(&[OUTER, INNER]), turn_after(&[OUTER]));
    let mut role = after_entering(&[OUTER, INNER]);
    role.switch(&inner);
    assert_eq!(role.stale(&outer), Verdict::Switch(OUTER));
    assert_eq!(role.clone().turn(OUTER), Some(outer));
    assert_eq!(role.switch(&outer), 2);
    assert_eq!(role.stale(&inner), Verdict::Stale);
}

#[test]
fn a_turn_inside_an_abandoned_side_never_switches() {
    let mut role = after_entering(&[OUTER, INNER, OUTER]);
    role.switch(&turn_after(&[OUTER, INNER]));
    let lost = turn_after(&[OUTER, INNER, OUTER]);
    assert_eq!(role.stale(&lost), Verdict::Early);
    role.advance(&[], &[OUTER]);
    assert_eq!(role.stale(&lost), Verdict::Early);
}

#[test]
fn a_switch_closes_the_frames_that_it_abandons() {
    let mut role = after_entering(&[OUTER, INNER]);
    role.switch(&turn_after(&[OUTER]));
    assert_eq!(role.position.open, []);

    let mut role = after_entering(&[OUTER, INNER, OUTER]);
    role.switch(&turn_after(&[OUTER, INNER]));
    assert_eq!(role.position.open, [Open { mixed: OUTER, first: 0, last: 0 }]);
}

#[test]
fn an_abandoned_frame_is_not_mistaken_for_a_later_one() {
    let mut role = after_entering(&[OUTER, INNER, OUTER, INNER]);
    role.switch(&turn_after(&[OUTER, INNER]));
    role.advance(&[], &[OUTER, INNER]);
    role.turn(INNER);
    assert_eq!(role.stale(&turn_after(&[OUTER, INNER, OUTER])), Verdict::Early);
}

#[test]
fn the_root_epoch_is_stale_after_a_turn_in_any_mixed_choice() {
    let mut role = after_entering(&[INNER]);
    let left = role.tag();
    role.turn(INNER);
    assert_eq!(role.stale(&left), Verdict::Stale);
}

#[test]
fn one_open_frame_keeps_only_its_own_stretch() {
    let mut role = after_entering(&[OUTER]);
    for _ in 0..100 {
        role.advance(&[], &[INNER, MixedId(2)]);
        role.advance(&[INNER], &[]);
        role.turn(MixedId(2));
    }
    assert_eq!(role.history.trail, [Stretch { epoch: Epoch::ROOT, from: 0, until: 2 }]);
}

#[test]
fn a_map_does_not_grow_with_the_rounds() {
    let mut role = Commitments::default();
    for round in 0..10_000 {
        role.advance(&[], &[OUTER, INNER]);
        match round % 5 {
            0 => role.advance(&[OUTER, INNER], &[]),
            1 => assert!(role.turn(OUTER).is_some()),
            2 => {}
            _ => assert!(role.turn(INNER).is_some()),
        }
        assert!(size(&role) <= 6, "{role:?}");
    }
}

#[test]
fn the_last_mixed_choice_keeps_its_number_in_every_epoch() {
    let (last, mut role) = (MixedId(MAX_MIXED as u16 - 1), Commitments::default());
    for _ in 0..3 {
        role.advance(&[], &[last]);
        assert_eq!(role.turn(last).unwrap().epoch.mixed(), last);
    }
}

/// Numbers at the edges, where arithmetic would overflow.
fn number() -> impl Strategy<Value = u64> {
    prop_oneof![0..3u64, MAX_MIXED..MAX_MIXED + 2, u64::MAX - 1..=u64::MAX, Just(!(MAX_MIXED - 1))]
}

fn tag() -> impl Strategy<Value = Tag> {
    [number(), number(), number(), number()].prop_map(|[epoch, depth, parent, frame]| Tag {
        epoch: Epoch(epoch),
        depth,
        parent: Epoch(parent),
        frame,
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_value_overflows(own in tag(), message in tag(), n in [number(), number(), number()]) {
        let open = vec![Open { mixed: OUTER, first: n[0], last: n[1] }];
        let trail = vec![Stretch { epoch: Epoch(n[2]), from: n[0], until: n[1] }];
        let history = History { trail, entered: vec![Epoch(n[2])] };
        let mut role = Commitments { position: Position { tag: own, open }, history };

        role.stale(&message);
        let mut observer = role.clone();
        match observer.turn(OUTER) {
            Some(tag) => prop_assert_eq!(observer.stale(&tag), Verdict::Ready),
            None => prop_assert_eq!(&observer, &role),
        }
        role.switch(&message);
        prop_assert_eq!(role.stale(&message), Verdict::Ready);
        role.advance(&[OUTER], &[INNER]);
        prop_assert!(role.tag().depth >= message.depth);
    }
}
