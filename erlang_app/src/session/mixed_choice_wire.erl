%% @private Sends, monitors and timers: all that a role does to the world outside its process.
%%
%% Under mixed_choice:test/3 each is handed to the scheduler instead, which decides when its effect
%% arrives. Nothing else differs between a test and production.
-module(mixed_choice_wire).

-export([current/0, address/2, key/1, send/3, notify/3, notify_now/3, observe/2]).
-export([watch/3, unwatch/2, start_timer/4, cancel_timer/2, patience/3]).

-export_type([wire/0, session/0, key/0, address/0, process/0]).

-include("mixed_choice_wire.hrl").

-type wire() :: real | Scheduler :: pid().
%% The session's own process, or the alias of the host that opened it.
-type session() :: pid() | reference().
%% The host that opened a session adds its own id. Its mail for no one session has `none'.
-type key() :: session() | {Host :: reference(), session() | none}.
-type process() :: pid() | {atom(), node()}.
-type address() :: {Watch :: process(), SendTo :: process() | reference(), key()}.

%% The scheduler gives its processes a group leader, which those that they start inherit.
-spec current() -> wire().
current() ->
    persistent_term:get(group_leader(), real).

-spec address(process(), session()) -> address().
address(Process, Session) ->
    {Process, Process, Session}.

%% The key of the runtime's mail, and `none' for any other.
-spec key(term()) -> key() | none.
key(?MESSAGE(Key, _, _)) -> Key;
key(?NOTICE(Key, _)) -> Key;
key(?DOWN(Key, _, _)) -> Key;
key(?TIMER(Key, _, _)) -> Key;
key(_) -> none.

-spec send(wire(), address(), term()) -> ok.
send(real, {_, To, _}, Mail) ->
    To ! Mail,
    ok;
send(Scheduler, {Process, To, _}, Mail) ->
    observe(Scheduler, {send, Process, To, Mail}).

-spec notify(wire(), address(), term()) -> ok.
notify(Wire, {_, _, Key} = Address, Notice) ->
    send(Wire, Address, ?NOTICE(Key, Notice)).

%% Never blocks the caller, and so may lose its place among the caller's other mail.
-spec notify_now(wire(), address(), term()) -> ok.
notify_now(real, {_, To, Key}, Notice) ->
    Mail = ?NOTICE(Key, Notice),
    _ = erlang:send(To, Mail, [nosuspend]) =:= ok orelse spawn(erlang, send, [To, Mail]),
    ok;
notify_now(Scheduler, Address, Notice) ->
    notify(Scheduler, Address, Notice).

%% Tells the scheduler, if there is one.
-spec observe(wire(), term()) -> ok.
observe(real, _) ->
    ok;
observe(Scheduler, Post) ->
    Scheduler ! ?POST(self(), Post),
    ok.

-spec watch(wire(), process(), key()) -> reference().
watch(real, Pid, Key) when is_pid(Pid) ->
    monitor(process, Pid, [{tag, ?DOWN_TAG(Key)}]);
%% A node that is not distributed refuses to monitor a name on another.
watch(real, Name, Key) ->
    try
        monitor(process, Name, [{tag, ?DOWN_TAG(Key)}])
    catch
        error:badarg ->
            Monitor = make_ref(),
            self() ! {?DOWN_TAG(Key), Monitor, process, Name, noconnection},
            Monitor
    end;
watch(Scheduler, Process, Key) ->
    request(Scheduler, {watch, Process, Key}).

-spec unwatch(wire(), reference()) -> ok.
unwatch(real, Monitor) ->
    true = demonitor(Monitor),
    ok;
unwatch(Scheduler, Monitor) ->
    observe(Scheduler, {unwatch, Monitor}).

%% Sends the caller `{timeout, Ref, Note}'.
-spec start_timer(wire(), integer(), Absolute :: boolean(), Note :: term()) -> reference().
start_timer(real, Time, false, Note) ->
    erlang:start_timer(Time, self(), Note);
start_timer(real, Time, true, Note) ->
    erlang:start_timer(Time, self(), Note, [{abs, true}]);
start_timer(Scheduler, Time, false, Note) ->
    request(Scheduler, {start_timer, Time, Note});
start_timer(Scheduler, Time, true, Note) ->
    start_timer(Scheduler, max(1, Time - erlang:monotonic_time(millisecond)), false, Note).

-spec cancel_timer(wire(), reference() | none) -> ok.
cancel_timer(_, none) ->
    ok;
cancel_timer(real, Ref) ->
    _ = erlang:cancel_timer(Ref),
    ok;
cancel_timer(Scheduler, Ref) ->
    observe(Scheduler, {cancel_timer, Ref}).

%% A time for `after'. Under the scheduler it is a timer instead, named `patience'.
-spec patience(wire(), timeout(), key()) -> {timeout(), Timer :: reference() | none}.
patience(Wire, Timeout, _) when Wire =:= real; Timeout =:= infinity ->
    {Timeout, none};
patience(Wire, Timeout, Key) ->
    {infinity, start_timer(Wire, Timeout, false, ?NOTICE(Key, patience))}.

-spec request(pid(), term()) -> reference().
request(Scheduler, Request) ->
    Ref = make_ref(),
    observe(Scheduler, {Ref, Request}),
    Ref.
