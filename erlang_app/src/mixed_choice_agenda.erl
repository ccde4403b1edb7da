%% @private Carries out a callback's gen_statem actions: inserted and postponed events, and timers.
%%
%% gen_statem ties these to a change of state name, which a one-state loop never makes, and to
%% events that a callback never sees. Here they follow the protocol's moves instead.
-module(mixed_choice_agenda).

-export([plan/3, postpones/1, defer/2, next/1, has_events/1, types/1]).

-export_type([agenda/0, event/0, effect/0, timer/0]).

-type event() :: {gen_statem:event_type(), Content :: term()}.
-type timer() :: state_timeout | timeout | {timeout, Name :: term()}.
-type effect() ::
    {reply, gen_statem:from(), term()}
    | {hibernate, boolean()}
    | {start_timer, timer(), integer() | infinity, Content :: term(), Options :: [{abs, boolean()}]}
    | {update_timer, timer(), Content :: term()}
    | {cancel_timer, timer()}.

-record(agenda, {
    %% `deferred' ones came from outside while inserted ones were waiting.
    events = queue:new() :: queue:queue({inserted | deferred, event()}),
    %% Newest first.
    postponed = [] :: [event()],
    armed = [] :: [state_timeout | timeout]
}).

%% On most steps there is nothing to remember, or only that a state timeout is set.
-type agenda() :: #agenda{} | none | timed.

-define(IS_TIMER(Timer),
    (Timer =:= state_timeout orelse Timer =:= timeout orelse
        (tuple_size(Timer) =:= 2 andalso element(1, Timer) =:= timeout))
).
-define(IS_TIME(Time), (Time =:= infinity orelse (is_integer(Time) andalso Time >= 0))).

%% Applies the actions of one callback. It made a move, or it stayed after an event, or it stayed
%% after a protocol message, which the inbox keeps.
-spec plan(moved | {stayed, event()} | held, term(), agenda()) ->
    {[effect()], agenda()} | {bad_action, term()}.
plan(_, [{state_timeout, Time, Content}], Agenda) when is_atom(Agenda), ?IS_TIME(Time) ->
    {[{start_timer, state_timeout, Time, Content, []}], timed};
plan(moved, [], timed) ->
    {[{cancel_timer, state_timeout}], none};
plan(Outcome, Actions, Agenda) when is_atom(Agenda) ->
    plan(Outcome, Actions, unfold(Agenda));
plan(Outcome, Actions, Agenda0) ->
    {Cancels, #agenda{events = Events} = Agenda} = expire(Outcome, Agenda0),
    try lists:foldl(fun action/2, {[], [], Agenda#agenda.armed}, listed(Actions)) of
        {Effects, Inserted, Armed} ->
            Planned = Agenda#agenda{
                events = insert(Inserted, lists:foldl(fun withdraw/2, Events, Effects)),
                armed = Armed
            },
            Kept = postpone(Outcome, postpones(Actions), Planned),
            {Cancels ++ lists:reverse(Effects), tidy(Kept)}
    catch
        throw:{bad_action, _} = Bad -> Bad
    end.

%% The last of the list comes out first.
-spec insert([event()], Events) -> Events when Events :: queue:queue({atom(), event()}).
insert(Inserted, Events) ->
    lists:foldl(fun(Event, Rest) -> queue:in_r({inserted, Event}, Rest) end, Events, Inserted).

%% A timer that has fired, unseen by the callback, can still be cancelled or set again.
-spec withdraw(effect(), Events) -> Events when Events :: queue:queue({atom(), event()}).
withdraw(Effect, Events) when element(1, Effect) =:= reply; element(1, Effect) =:= hibernate ->
    Events;
withdraw(Effect, Events) ->
    Fired = {deferred, element(2, Effect)},
    queue:filter(fun({How, {Type, _}}) -> {How, Type} =/= Fired end, Events).

%% Any event ends an event timeout. A move also ends the state timeout, even one that has fired
%% and waits here, and offers the postponed events again.
-spec expire(moved | {stayed, event()} | held, #agenda{}) -> {[effect()], #agenda{}}.
expire(moved, #agenda{events = Events, postponed = Postponed, armed = Armed}) ->
    Waiting = insert(Postponed, Events),
    Current = queue:filter(fun({_, {Type, _}}) -> not is_local_timer(Type) end, Waiting),
    {[{cancel_timer, Timer} || Timer <- Armed], #agenda{events = Current}};
expire(_, #agenda{armed = Armed} = Agenda) ->
    Cancels = [{cancel_timer, timeout} || lists:member(timeout, Armed)],
    {Cancels, Agenda#agenda{armed = Armed -- [timeout]}}.

-spec is_local_timer(term()) -> boolean().
is_local_timer(Type) -> Type =:= state_timeout orelse Type =:= timeout.

-spec postpone(moved | {stayed, event()} | held, boolean(), #agenda{}) -> #agenda{}.
postpone({stayed, Event}, true, #agenda{postponed = Postponed} = Agenda) ->
    Agenda#agenda{postponed = [Event | Postponed]};
postpone(_, _, Agenda) ->
    Agenda.

%% Whether actions ask to postpone the event. As in gen_statem, the last word counts.
-spec postpones(term()) -> boolean().
postpones([]) ->
    false;
postpones(Actions) ->
    lists:foldl(
        fun
            (postpone, _) -> true;
            ({postpone, Postpone}, _) -> Postpone =:= true;
            (_, Postpone) -> Postpone
        end,
        false,
        listed(Actions)
    ).

-spec listed(term()) -> list().
listed(Actions) when length(Actions) >= 0 -> Actions;
listed(Action) -> [Action].

-spec action(term(), Acc) -> Acc when Acc :: {[effect()], [event()], [state_timeout | timeout]}.
action(postpone, Acc) ->
    Acc;
action({postpone, Postpone}, Acc) when is_boolean(Postpone) ->
    Acc;
action({next_event, Type, Content} = Action, {Effects, Inserted, Armed}) ->
    is_event_type(Type) orelse throw({bad_action, Action}),
    {Effects, [{Type, Content} | Inserted], Armed};
action(Action, {Effects, Inserted, Armed}) ->
    Effect = effect(Action),
    {[Effect | Effects], Inserted, arm(Effect, Armed)}.

-spec is_event_type(term()) -> boolean().
is_event_type({call, {Pid, _}}) -> is_pid(Pid);
is_event_type(Type) when ?IS_TIMER(Type) -> true;
is_event_type(Type) -> lists:member(Type, [internal, cast, info]).

-spec effect(term()) -> effect().
effect({reply, {Pid, _}, _} = Reply) when is_pid(Pid) -> Reply;
effect(hibernate) -> {hibernate, true};
effect({hibernate, Hibernate} = Effect) when is_boolean(Hibernate) -> Effect;
effect(Time) when ?IS_TIME(Time) -> {start_timer, timeout, Time, Time, []};
effect({Timer, cancel}) when ?IS_TIMER(Timer) -> {cancel_timer, Timer};
effect({Timer, update, Content}) when ?IS_TIMER(Timer) -> {update_timer, Timer, Content};
effect({Timer, Time, Content}) when ?IS_TIMER(Timer), ?IS_TIME(Time) ->
    {start_timer, Timer, Time, Content, []};
effect({Timer, Time, Content, Options} = Action) when ?IS_TIMER(Timer) ->
    case listed(Options) of
        [{abs, true}] when is_integer(Time); Time =:= infinity ->
            {start_timer, Timer, Time, Content, [{abs, true}]};
        Relative when Relative =:= [] orelse Relative =:= [{abs, false}], ?IS_TIME(Time) ->
            {start_timer, Timer, Time, Content, []};
        _ ->
            throw({bad_action, Action})
    end;
effect(Action) -> throw({bad_action, Action}).

-spec arm(effect(), Armed) -> Armed when Armed :: [state_timeout | timeout].
arm(Effect, Armed) when element(1, Effect) =:= start_timer; element(1, Effect) =:= update_timer ->
    Timer = element(2, Effect),
    [Timer || is_local_timer(Timer), not lists:member(Timer, Armed)] ++ Armed;
arm(_, Armed) ->
    Armed.

%% Puts an event behind those that wait.
-spec defer(event(), agenda()) -> agenda().
defer(Event, Agenda) when is_atom(Agenda) ->
    defer(Event, unfold(Agenda));
defer(Event, #agenda{events = Events} = Agenda) ->
    Agenda#agenda{events = queue:in({deferred, Event}, Events)}.

-spec next(agenda()) -> {event(), agenda()} | none.
next(Agenda) when is_atom(Agenda) ->
    none;
next(#agenda{events = Events} = Agenda) ->
    case queue:out(Events) of
        {{value, {_, Event}}, Rest} -> {Event, tidy(Agenda#agenda{events = Rest})};
        {empty, _} -> none
    end.

-spec has_events(agenda()) -> boolean().
has_events(Agenda) when is_atom(Agenda) -> false;
has_events(#agenda{events = Events}) -> not queue:is_empty(Events).

%% The types of the events that wait.
-spec types(agenda()) -> [gen_statem:event_type()].
types(Agenda) when is_atom(Agenda) -> [];
types(#agenda{events = Events}) -> [Type || {_, {Type, _}} <- queue:to_list(Events)].

-spec tidy(#agenda{}) -> agenda().
tidy(#agenda{events = Events, postponed = Postponed, armed = Armed} = Agenda) ->
    case {queue:is_empty(Events), Postponed, Armed} of
        {true, [], []} -> none;
        {true, [], [state_timeout]} -> timed;
        _ -> Agenda
    end.

-spec unfold(none | timed) -> #agenda{}.
unfold(none) -> #agenda{};
unfold(timed) -> #agenda{armed = [state_timeout]}.
