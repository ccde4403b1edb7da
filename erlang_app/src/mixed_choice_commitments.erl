%% @private Commitment maps and tags as Erlang terms. Only mixed_choice_nif judges them, and
%% native/commit explains their fields.
-module(mixed_choice_commitments).

-export([new/0, advance/3, tag/1, epochs/1, has_gone_right/1, epoch/1, parent/1, frame/1]).

-export_type([commitments/0, tag/0, epoch/0]).

-type epoch() :: non_neg_integer().
-type frame() :: non_neg_integer().
-type tag() :: {epoch(), Depth :: non_neg_integer(), Parent :: epoch(), frame()}.
-type commitments() :: {
    tag(),
    Open :: [{mixed_choice_machine:mixed(), frame(), frame()}],
    Trail :: [{epoch(), frame(), frame()}],
    Entered :: [epoch()]
}.

-spec new() -> commitments().
new() -> {{0, 0, 0, 0}, [], [], []}.

%% Commits to some mixed choices, and then enters others. A call to the NIF costs a fifth of a
%% message, so the moves of a simple loop are spelt out. A test holds them to the NIF's answers.
-spec advance(commitments(), [mixed_choice_machine:mixed()], [mixed_choice_machine:mixed()]) ->
    commitments().
advance(Commitments, [], []) ->
    Commitments;
advance({Tag, [{Old, _, _}], Trail, Entered}, [Old], []) ->
    {Tag, [], Trail, Entered};
advance({Tag, [{Old, _, _}], Trail, Entered}, [Old], [New]) ->
    only(New, Tag, Trail, Entered);
advance({Tag, [], Trail, Entered}, [], [New]) ->
    only(New, Tag, Trail, Entered);
advance(Commitments, Commits, Enters) ->
    mixed_choice_nif:advance(Commitments, Commits, Enters).

-spec only(mixed_choice_machine:mixed(), tag(), [{epoch(), frame(), frame()}], [epoch()]) -> commitments().
only(Mixed, {Epoch, Depth, Parent, Frame}, Trail, Entered) ->
    {{Epoch, Depth + 1, Parent, Frame}, [{Mixed, Depth, Depth}], Trail, Entered}.

%% The tag for a message sent now.
-spec tag(commitments()) -> tag().
tag({Tag, _, _, _}) -> Tag.

%% The epochs in which the role may still be uncommitted.
-spec epochs(commitments()) -> [epoch(), ...].
epochs({Tag, _, Trail, _}) -> [epoch(Tag) | [Epoch || {Epoch, _, _} <- Trail]].

-spec has_gone_right(commitments()) -> boolean().
has_gone_right({_, _, _, Entered}) -> Entered =/= [].

-spec epoch(tag()) -> epoch().
epoch({Epoch, _, _, _}) -> Epoch.

-spec parent(tag()) -> epoch().
parent({_, _, Parent, _}) -> Parent.

-spec frame(tag()) -> frame().
frame({_, _, _, Frame}) -> Frame.
