%% @private Commitment maps and tags as Erlang terms. Only mixed_choice_nif judges them, and
%% native/commit explains their fields.
-module(mixed_choice_commitments).

-export([new/1, advance/3, tag/1, has_gone_right/1, epoch/1, mixed/1, parent/1, frame/1]).

-export_type([commitments/0, tag/0, epoch/0]).

-compile({inline, [depth/1, deeper/1]}).

%% MAX_MIXED of native/commit.
-define(MAX_MIXED, 4096).

-type mixed() :: mixed_choice_machine:mixed().
-type epoch() :: non_neg_integer().
-type frame() :: non_neg_integer().
-type depth() :: non_neg_integer().
%% In the first epoch, the depth alone.
-type tag() :: depth() | {epoch(), depth(), Parent :: epoch(), frame()}.
-type commitments() :: {
    tag(),
    Open :: [{mixed(), frame(), frame()}],
    Trail :: [{epoch(), frame(), frame()}],
    Entered :: [epoch()]
}.

%% The map of a role that starts inside some mixed choices.
-spec new([mixed()]) -> commitments().
new(Enters) -> advance({0, [], [], []}, [], Enters).

%% Commits to some mixed choices, and then enters others. A call to the NIF would cost as much as
%% the rest of a step, so the moves of a simple loop are here. A test holds them to its answers.
-spec advance(commitments(), [mixed()], [mixed()]) -> commitments().
advance({Tag, [{Old, _, _}], Trail, Entered}, [Old], []) ->
    {Tag, [], Trail, Entered};
advance({Tag, [], Trail, Entered}, [], [New]) ->
    {deeper(Tag), [{New, depth(Tag), depth(Tag)}], Trail, Entered};
advance({Tag, [{Old, _, _}], Trail, Entered}, [Old], [New]) ->
    {deeper(Tag), [{New, depth(Tag), depth(Tag)}], Trail, Entered};
advance({Tag, [{Same, First, _}], Trail, Entered}, [], [Same]) ->
    {deeper(Tag), [{Same, First, depth(Tag)}], Trail, Entered};
advance(Commitments, [], []) ->
    Commitments;
advance(Commitments, Commits, Enters) ->
    mixed_choice_nif:advance(Commitments, Commits, Enters).

-spec depth(tag()) -> depth().
depth({_, Depth, _, _}) -> Depth;
depth(Depth) -> Depth.

-spec deeper(tag()) -> tag().
deeper({Epoch, Depth, Parent, Frame}) -> {Epoch, Depth + 1, Parent, Frame};
deeper(Depth) -> Depth + 1.

%% The tag for a message sent now.
-spec tag(commitments()) -> tag().
tag({Tag, _, _, _}) -> Tag.

-spec has_gone_right(commitments()) -> boolean().
has_gone_right({_, _, _, Entered}) -> Entered =/= [].

-spec epoch(tag()) -> epoch().
epoch({Epoch, _, _, _}) -> Epoch;
epoch(_) -> 0.

%% The mixed choice whose right side started an epoch.
-spec mixed(epoch()) -> mixed() | none.
mixed(0) -> none;
mixed(Epoch) -> Epoch rem ?MAX_MIXED.

-spec parent(tag()) -> epoch().
parent({_, _, Parent, _}) -> Parent;
parent(_) -> 0.

-spec frame(tag()) -> frame().
frame({_, _, _, Frame}) -> Frame;
frame(_) -> 0.
