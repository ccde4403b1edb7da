%% @private The events that wait inside a role, other than its held messages.
%%
%% gen_statem's own queues do not serve. It retries postponed events only when the state's name
%% changes, and lets inserted ones outrank the mailbox for ever.
-module(mixed_choice_agenda).

-export([plan/4, postpone/2, defer/2, next/2, is_pressing/1]).
-export([take_hibernate/1, drain/1, postponed/1]).

-export_type([agenda/0, event/0, outcome/0]).

-include("mixed_choice_actions.hrl").

-type event() :: {gen_statem:event_type(), Content :: term()}.
%% Whether the callback made a move.
-type outcome() :: moved | stayed.
-type due() :: {mixed_choice_timers:timer(), reference()}.

-record(agenda, {
    inserted = [] :: [event()],
    %% Newest first.
    postponed = [] :: [event()],
    %% Timeouts of zero.
    due = [] :: [due()],
    %% What the host handed in while any of these were waiting.
    deferred = queue:new() :: queue:queue(mixed_choice_role:input()),
    hibernate = false :: boolean()
}).

-type agenda() :: #agenda{} | none.

%% Adds what one callback has asked for.
-spec plan(outcome(), mixed_choice_actions:plan(), [due()], agenda()) -> agenda().
plan(_, #plan{hibernate = unsaid, inserted = []}, [], none) ->
    none;
plan(Outcome, Plan, Due, none) ->
    plan(Outcome, Plan, Due, #agenda{});
plan(Outcome, #plan{hibernate = Hibernate} = Plan, Due, Agenda) ->
    #agenda{inserted = Inserted, postponed = Postponed} = Agenda,
    {Waiting, StillPostponed} =
        case Outcome of
            moved -> {retry(lists:reverse(Postponed, Inserted)), []};
            stayed -> {Inserted, Postponed}
        end,
    tidy(Agenda#agenda{
        inserted = lists:reverse(Plan#plan.inserted, Waiting),
        postponed = StillPostponed,
        due = Agenda#agenda.due ++ Due,
        hibernate = Hibernate =:= true orelse (Hibernate =:= unsaid andalso Agenda#agenda.hibernate)
    }).

%% Keeps an event until the next move. `ready' is not kept: the next state may have nothing to send,
%% and otherwise has its own.
-spec postpone(event(), agenda()) -> agenda().
postpone({internal, ready}, Agenda) ->
    Agenda;
postpone(Event, none) ->
    #agenda{postponed = [Event]};
postpone(Event, #agenda{postponed = Postponed} = Agenda) ->
    Agenda#agenda{postponed = [Event | Postponed]}.

%% A state's timeout never reaches a later round, even if it was postponed.
-spec retry([event()]) -> [event()].
retry(Events) ->
    [Event || {Type, _} = Event <- Events, Type =/= state_timeout, Type =/= timeout].

-spec defer(mixed_choice_role:input(), agenda()) -> agenda().
defer(Input, none) ->
    defer(Input, #agenda{});
defer(Input, #agenda{deferred = Deferred} = Agenda) ->
    Agenda#agenda{deferred = queue:in(Input, Deferred)}.

%% Takes the first of one queue.
-spec next(inserted | due | deferred, agenda()) -> {term(), agenda()} | none.
next(inserted, #agenda{inserted = [Event | Later]} = Agenda) ->
    {Event, tidy(Agenda#agenda{inserted = Later})};
next(due, #agenda{due = [Timer | Later]} = Agenda) ->
    {Timer, tidy(Agenda#agenda{due = Later})};
next(deferred, #agenda{deferred = Deferred} = Agenda) ->
    case queue:out(Deferred) of
        {{value, Input}, Later} -> {Input, tidy(Agenda#agenda{deferred = Later})};
        {empty, _} -> none
    end;
next(_, _) ->
    none.

%% Whether anything here comes before new input.
-spec is_pressing(agenda()) -> boolean().
is_pressing(none) -> false;
is_pressing(#agenda{inserted = [], due = [], deferred = Deferred}) -> not queue:is_empty(Deferred);
is_pressing(#agenda{}) -> true.

-spec take_hibernate(agenda()) -> {hibernate | idle, agenda()}.
take_hibernate(#agenda{hibernate = true} = Agenda) ->
    {hibernate, tidy(Agenda#agenda{hibernate = false})};
take_hibernate(Agenda) ->
    {idle, Agenda}.

%% All that waits, as input.
-spec drain(agenda()) -> [mixed_choice_role:input()].
drain(none) ->
    [];
drain(#agenda{inserted = Inserted, postponed = Postponed, deferred = Deferred}) ->
    Events = lists:reverse(Postponed, Inserted),
    [{event, Type, Content} || {Type, Content} <- Events] ++ queue:to_list(Deferred).

-spec postponed(agenda()) -> [event()].
postponed(none) -> [];
postponed(#agenda{postponed = Postponed}) -> Postponed.

-spec tidy(#agenda{}) -> agenda().
tidy(#agenda{postponed = [], hibernate = false} = Agenda) ->
    case is_pressing(Agenda) of
        true -> Agenda;
        false -> none
    end;
tidy(Agenda) ->
    Agenda.
