%% @private What the runs of a test have covered: the `untaken' and `dropped' of its report.
-module(mixed_choice_test_coverage).

-export([transitions/1, add/3]).

-include("../protocol/mixed_choice_machine.hrl").

-type role() :: mixed_choice:role().
-type state() :: mixed_choice_machine:state().
-type cast() :: mixed_choice_test_players:cast().
-type run() :: mixed_choice_test_scheduler:run().
-type report() :: mixed_choice:test_report().
-type transition() :: {role(), state(), mixed_choice_machine:allowed()}.
%% An event of one of the user's roles, with that role's callback module and state.
-type trace() :: {module(), state(), mixed_choice:trace_event()}.

%% All those of the roles that the user plays.
-spec transitions(cast()) -> [transition()].
transitions(#{machines := Machines, tested := Tested}) ->
    [
        {Role, State#state.name, Way}
     || {Role, Machine} <- Machines,
        lists:member(Role, Tested),
        State <- mixed_choice_machine:states(Machine),
        Way <- lists:uniq(mixed_choice_machine:allowed(mixed_choice_machine:moves(State)))
    ].

-spec add(run(), cast(), report()) -> report().
add(Run, Cast, #{untaken := Untaken} = Before) ->
    Traces = traces(Run, Cast),
    Report = Before#{untaken := Untaken -- taken(Traces)},
    case lists:usort(dropped(Traces) ++ maps:get(dropped, Report, [])) of
        [] -> Report;
        Dropped -> Report#{dropped => Dropped}
    end.

%% A server may be in sessions of other protocols too.
-spec traces(run(), cast()) -> [trace()].
traces(#{log := Log, parts := Parts}, #{tested := Tested, machines := [{_, Any} | _]}) ->
    #{description := #{protocol := Protocol}} = Any,
    Callbacks = maps:from_list([
        {{Session, Role}, Callback}
     || {Session, #{description := #{role := Role} = Played, callback := Callback}, _} <- Parts,
        map_get(protocol, Played) =:= Protocol,
        lists:member(Role, Tested)
    ]),
    [
        {Callback, State, Event}
     || {trace, Session, State, Event} <- Log,
        {ok, Callback} <- [maps:find({Session, mover(Event)}, Callbacks)]
    ].

-spec mover(mixed_choice:trace_event()) -> role().
mover({sent, From, _, _}) -> From;
mover({_, _, To, _}) -> To.

-spec taken([trace()]) -> [transition()].
taken(Traces) ->
    [{From, State, {send, To, element(2, M)}} || {_, State, {sent, From, To, M}} <- Traces] ++
        [{To, State, {take, From, element(2, M)}} || {_, State, {taken, From, To, M}} <- Traces].

%% The messages whose payloads were purged with no purged/2 to take them.
-spec dropped([trace()]) -> [{role(), Peer :: role(), Label :: atom()}].
dropped(Traces) ->
    [
        {To, From, element(2, Message)}
     || {Callback, _, {purged, From, To, Message}} <- Traces,
        tuple_size(Message) > 2,
        not erlang:function_exported(Callback, purged, 2)
    ].
