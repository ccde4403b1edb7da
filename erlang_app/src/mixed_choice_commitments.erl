%% @private Commitment maps and tags as Erlang terms. Only mixed_choice_nif judges them, and
%% native/commit explains their fields.
-module(mixed_choice_commitments).

-export([new/0, advance/3, tag/1, epochs/1, has_gone_right/1, epoch/1, parent/1, frame/1]).

-export_type([commitments/0, tag/0, epoch/0]).

-type epoch() :: non_neg_integer().
-type frame() :: non_neg_integer().
-type depth() :: non_neg_integer().
%% In the first epoch, the depth alone.
-type tag() :: depth() | {epoch(), depth(), Parent :: epoch(), frame()}.
-type commitments() :: {
    tag(),
    Open :: [{mixed_choice_machine:mixed(), frame(), frame()}],
    Trail :: [{epoch(), frame(), frame()}],
    Entered :: [epoch()]
}.

-include("mixed_choice_advance.hrl").

-spec new() -> commitments().
new() -> {0, [], [], []}.

%% The tag for a message sent now.
-spec tag(commitments()) -> tag().
tag({Tag, _, _, _}) -> Tag.

%% The epochs in which the role may still be uncommitted.
-spec epochs(commitments()) -> [epoch(), ...].
epochs({Tag, _, Trail, _}) -> [epoch(Tag) | [Epoch || {Epoch, _, _} <- Trail]].

-spec has_gone_right(commitments()) -> boolean().
has_gone_right({_, _, _, Entered}) -> Entered =/= [].

-spec epoch(tag()) -> epoch().
epoch({Epoch, _, _, _}) -> Epoch;
epoch(_) -> 0.

-spec parent(tag()) -> epoch().
parent({_, _, Parent, _}) -> Parent;
parent(_) -> 0.

-spec frame(tag()) -> frame().
frame({_, _, _, Frame}) -> Frame;
frame(_) -> 0.
