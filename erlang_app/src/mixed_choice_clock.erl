%% @private The roles' timeouts, in virtual time: it passes only when one of them fires.
-module(mixed_choice_clock).

-export([new/0, set/3, clear/2, due/1, is_immediate/2, fire/2]).

-export_type([clock/0]).

-type role() :: mixed_choice:role().
-type timer() :: mixed_choice_agenda:timer().

%% The order of the fields is the order of firing.
-record(alarm, {
    %% gen_statem handles a timeout of zero before anything in the mailbox.
    rank :: 0 | 1,
    at :: non_neg_integer(),
    armed :: mixed_choice_transit:stamp(),
    timer :: timer(),
    content :: term()
}).

-record(clock, {
    now = 0 :: non_neg_integer(),
    alarms = #{} :: #{role() => [#alarm{}]}
}).

-opaque clock() :: #clock{}.

-spec new() -> clock().
new() -> #clock{}.

%% Carries out an effect that concerns a timer, and passes over any other.
-spec set(role(), mixed_choice_puppet:effect(), clock()) -> clock().
set(Role, {start_timer, Timer, infinity, _, _}, Clock) ->
    set(Role, {cancel_timer, Timer}, Clock);
set(Role, {start_timer, Timer, Time, Content, [{abs, true}]}, Clock) ->
    Left = max(1, Time - erlang:monotonic_time(millisecond)),
    set(Role, {start_timer, Timer, Left, Content, []}, Clock);
set(Role, {start_timer, Timer, Time, Content, []}, #clock{now = Now} = Clock) ->
    Armed = mixed_choice_transit:stamp(),
    Alarm = #alarm{
        rank = min(Time, 1),
        at = Now + Time,
        armed = Armed,
        timer = Timer,
        content = Content
    },
    {_, Others} = take(Role, Timer, Clock),
    store(Role, [Alarm | Others], Clock);
set(Role, {update_timer, Timer, Content}, Clock) ->
    case take(Role, Timer, Clock) of
        {[Alarm], Others} -> store(Role, [Alarm#alarm{content = Content} | Others], Clock);
        {[], _} -> set(Role, {start_timer, Timer, 0, Content, []}, Clock)
    end;
set(Role, {cancel_timer, Timer}, Clock) ->
    {_, Others} = take(Role, Timer, Clock),
    store(Role, Others, Clock);
set(_, _, Clock) ->
    Clock.

-spec take(role(), timer(), clock()) -> {[#alarm{}], [#alarm{}]}.
take(Role, Timer, #clock{alarms = Alarms}) ->
    lists:partition(fun(Alarm) -> Alarm#alarm.timer =:= Timer end, maps:get(Role, Alarms, [])).

-spec store(role(), [#alarm{}], clock()) -> clock().
store(Role, Armed, #clock{alarms = Alarms} = Clock) ->
    Clock#clock{alarms = Alarms#{Role => lists:sort(Armed)}}.

-spec clear(role(), clock()) -> clock().
clear(Role, Clock) -> store(Role, [], Clock).

%% Each role's next timeout, soonest first: the time until it is due, and when it was armed.
-spec due(clock()) -> [{role(), non_neg_integer(), mixed_choice_transit:stamp()}].
due(#clock{now = Now, alarms = Alarms}) ->
    Firsts = lists:sort([{First, Role} || {Role, [First | _]} <- maps:to_list(Alarms)]),
    [{Role, max(0, At - Now), Armed} || {#alarm{at = At, armed = Armed}, Role} <- Firsts].

-spec is_immediate(role(), clock()) -> boolean().
is_immediate(Role, #clock{alarms = Alarms}) ->
    case Alarms of
        #{Role := [#alarm{rank = 0} | _]} -> true;
        #{} -> false
    end.

%% Fires a role's next timeout.
-spec fire(role(), clock()) -> {timer(), Content :: term(), clock()}.
fire(Role, #clock{now = Now, alarms = Alarms} = Clock) ->
    #{Role := [#alarm{at = At, timer = Timer, content = Content} | Later]} = Alarms,
    {Timer, Content, store(Role, Later, Clock#clock{now = max(Now, At)})}.
