%% @private A role's timeouts: when each starts, when it is cancelled, and whether it has fired.
%%
%% gen_statem ties its own to a change of state name, which a one-state loop never makes, and to
%% events that a callback never sees. These follow the protocol's moves instead. A timer stays in
%% the table until its event is handled, so one that has fired can still be cancelled or updated.
-module(mixed_choice_timers).

-export([expire/3, set/3, take/3, cancel_all/2, find/2, any_fired/1, list/1]).

-export_type([timers/0, timer/0, setting/0, clock/0]).

-include("../session/mixed_choice_wire.hrl").

-compile({inline, [cancel/3, without/2, start/4]}).

-type timer() :: state_timeout | timeout | {timeout, Name :: term()}.
-type setting() ::
    {timer(), integer() | infinity | update, Content :: term(), Absolute :: boolean()}.
%% Never the empty map, which is slower to tell.
-type timers() :: #{timer() => {reference(), Content :: term()}} | none.
%% Says which mail a timer sends: that of a session, or `{timeout, Ref, Note}'.
-type clock() :: {mixed_choice_wire:wire(), {key, mixed_choice_wire:key()} | {note, term()}}.
%% Timeouts of zero need no real timer. Oldest first.
-type due() :: [{timer(), reference()}].

%% Any event that a callback sees ends the event timeout. A move also ends the state timeout.
-spec expire(mixed_choice_agenda:outcome(), timers(), clock()) -> timers().
expire(_, none, _) -> none;
expire(moved, Timers, Clock) -> cancel(state_timeout, cancel(timeout, Timers, Clock), Clock);
expire(stayed, Timers, Clock) -> cancel(timeout, Timers, Clock).

%% The settings are newest first.
-spec set([setting()], timers(), clock()) -> {due(), timers()}.
set([], Timers, _) ->
    {[], Timers};
set([Setting | Earlier], Timers0, Clock) ->
    {Due, Timers} = set(Earlier, Timers0, Clock),
    case Setting of
        {Timer, infinity, _, _} ->
            {Due, cancel(Timer, Timers, Clock)};
        {Timer, update, Content, _} when is_map_key(Timer, Timers) ->
            {Due, Timers#{Timer := setelement(2, map_get(Timer, Timers), Content)}};
        %% As in gen_statem, updating a timer that is not running fires it.
        {Timer, Time, Content, false} when Time =:= 0; Time =:= update ->
            Ref = make_ref(),
            {Due ++ [{Timer, Ref}], put(Timer, {Ref, Content}, Timers, Clock)};
        {Timer, Time, Content, Absolute} ->
            Ref = start(Timer, Time, Absolute, Clock),
            {Due, put(Timer, {Ref, Content}, Timers, Clock)}
    end.

-spec put(timer(), {reference(), term()}, timers(), clock()) -> timers().
put(Timer, Running, none, _) ->
    #{Timer => Running};
put(Timer, Running, Timers, Clock) ->
    case cancel(Timer, Timers, Clock) of
        none -> #{Timer => Running};
        Others -> Others#{Timer => Running}
    end.

-spec start(timer(), integer(), boolean(), clock()) -> reference().
start(Timer, Time, Absolute, {Wire, {key, Key}}) ->
    mixed_choice_wire:start_timer(Wire, Time, Absolute, ?NOTICE(Key, Timer));
start(_, Time, Absolute, {Wire, {note, Note}}) ->
    mixed_choice_wire:start_timer(Wire, Time, Absolute, Note).

-spec cancel(timer(), timers(), clock()) -> timers().
cancel(Timer, Timers, {Wire, _}) ->
    case Timers of
        #{Timer := {Ref, _}} ->
            mixed_choice_wire:cancel_timer(Wire, Ref),
            without(Timer, Timers);
        _ ->
            Timers
    end.

-spec without(timer(), timers()) -> timers().
without(_, Timers) when map_size(Timers) =:= 1 -> none;
without(Timer, Timers) -> maps:remove(Timer, Timers).

-spec all(timers()) -> [{timer(), {reference(), term()}}].
all(none) -> [];
all(Timers) -> maps:to_list(Timers).

-spec cancel_all(timers(), clock() | none) -> timers().
cancel_all(Timers, Clock) ->
    lists:foldl(fun({Timer, _}, Rest) -> cancel(Timer, Rest, Clock) end, Timers, all(Timers)).

%% The content of a timer that has fired, unless it has since been cancelled or set again.
-spec take(timer(), reference(), timers()) -> {Content :: term(), timers()} | none.
take(Timer, Ref, Timers) ->
    case Timers of
        #{Timer := {Ref, Content}} -> {Content, without(Timer, Timers)};
        _ -> none
    end.

-spec find(reference(), timers()) -> timer() | none.
find(Ref, Timers) ->
    hd([Timer || {Timer, {Running, _}} <- all(Timers), Running =:= Ref] ++ [none]).

%% For a host that cannot look at its mailbox. The timers must be real.
-spec any_fired(timers()) -> boolean().
any_fired(Timers) ->
    lists:any(fun({_, {Ref, _}}) -> erlang:read_timer(Ref) =:= false end, all(Timers)).

-spec list(timers()) -> [{timer(), Content :: term()}].
list(Timers) ->
    [{Timer, Content} || {Timer, {_, Content}} <- all(Timers)].
