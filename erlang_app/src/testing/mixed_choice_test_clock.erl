%% @private The timers of scheduled processes, in virtual time: it passes only when one fires.
-module(mixed_choice_test_clock).

-export([new/0, start/5, cancel/2, clear/2, due/1, fire/2]).

-export_type([clock/0]).

-type actor() :: mixed_choice_test_network:actor().

%% The order of the fields is the order of firing.
-record(alarm, {
    at :: non_neg_integer(),
    armed :: mixed_choice_test_queues:stamp(),
    actor :: actor(),
    ref :: reference(),
    note :: term()
}).

-opaque clock() :: {Now :: non_neg_integer(), Sorted :: [#alarm{}]}.

-spec new() -> clock().
new() -> {0, []}.

-spec start(actor(), reference(), non_neg_integer(), Note :: term(), clock()) -> clock().
start(Actor, Ref, Time, Note, {Now, Alarms}) ->
    Armed = mixed_choice_test_queues:stamp(),
    Alarm = #alarm{at = Now + Time, armed = Armed, actor = Actor, ref = Ref, note = Note},
    {Now, lists:merge([Alarm], Alarms)}.

-spec cancel(reference(), clock()) -> clock().
cancel(Ref, {Now, Alarms}) -> {Now, lists:keydelete(Ref, #alarm.ref, Alarms)}.

-spec clear(actor(), clock()) -> clock().
clear(Actor, {Now, Alarms}) -> {Now, [Alarm || Alarm <- Alarms, Alarm#alarm.actor =/= Actor]}.

%% Each actor's next timer, soonest first: the time until it is due, and when it was armed.
-spec due(clock()) -> [{actor(), non_neg_integer(), mixed_choice_test_queues:stamp()}].
due({Now, Alarms}) ->
    Firsts = lists:uniq(fun(#alarm{actor = Actor}) -> Actor end, Alarms),
    [{Actor, max(0, At - Now), Armed} || #alarm{at = At, armed = Armed, actor = Actor} <- Firsts].

%% Fires an actor's next timer, and gives its mail.
-spec fire(actor(), clock()) -> {{timeout, reference(), term()}, clock()}.
fire(Actor, {Now, Alarms}) ->
    {value, #alarm{at = At, ref = Ref, note = Note}, Later} =
        lists:keytake(Actor, #alarm.actor, Alarms),
    {{timeout, Ref, Note}, {max(Now, At), Later}}.
