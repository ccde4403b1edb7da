%% A gen_server with a mixed_choice_host, which a test works by hand. It reports each event to the
%% test as {host_puppet, Pid, Event}, and does nothing else until it is told to.
-module(host_puppet).

-behaviour(gen_server).

-export([load/1, start/1, start/2, act/2, send/4, sessions/1, next/1, expect/2, events/1]).
-export([open/3, open/4, recv/1, sent/4, leftovers/1]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-define(PATIENCE, 10000).

%% Loads the protocols of the suites that use this module, and gives their modules.
load(Config) ->
    Files = [harness:protocol(Name) || Name <- ["timeout", "heartbeat", "interrupt"]],
    All = [harness:path("test/host_SUITE_data/protocols.scr") | Files],
    lists:append([harness:load(File, Config) || File <- All]).

%%% The server

start(Options) ->
    start(node(), Options).

start(Node, Options) ->
    {ok, Pid} = erpc:call(Node, gen_server, start, [?MODULE, {self(), Options}, []]),
    Pid.

%% Runs a fun on the host, in its own process. The fun gives the next host, or {Reply, Host}.
act(Pid, Fun) ->
    gen_server:call(Pid, Fun, ?PATIENCE).

send(Pid, Session, To, Message) ->
    ok = act(Pid, fun(Host) -> mixed_choice_host:send(Session, To, Message, Host) end).

sessions(Pid) ->
    act(Pid, fun(Host) -> {mixed_choice_host:info(Host), Host} end).

next(Pid) ->
    receive
        {?MODULE, Pid, Event} -> Event
    after ?PATIENCE -> nothing
    end.

expect(Pid, Expected) ->
    Seen = [next(Pid) || _ <- Expected],
    Seen =:= Expected orelse error({unexpected_events, #{expected => Expected, seen => Seen}}).

%% The events that are left, once the server has read all its mail.
events(Pid) ->
    case act(Pid, fun(Host) -> {process_info(self(), message_queue_len), Host} end) of
        {message_queue_len, 0} -> reported(Pid);
        _ -> events(Pid)
    end.

reported(Pid) ->
    receive
        {?MODULE, Pid, Event} -> [Event | reported(Pid)]
    after 0 -> []
    end.

%%% A host in the test's own process

open(Protocol, Role, Peers) ->
    open(Protocol, Role, Peers, #{}).

open(Protocol, Role, Peers, Options) ->
    {ok, Session, Host} =
        mixed_choice_host:open(Protocol, Role, Peers, Options, mixed_choice_host:new()),
    {Session, Host}.

recv(Host) ->
    mixed_choice_host:recv(Host, ?PATIENCE).

sent(Session, To, Message, Before) ->
    {ok, Host} = mixed_choice_host:send(Session, To, Message, Before),
    Host.

%% The runtime's mail, and the monitors, that a process has.
leftovers(Pid) ->
    [{messages, Mail}, {monitors, Monitors}] =
        erpc:call(node(Pid), erlang, process_info, [Pid, [messages, monitors]]),
    [It || It <- Mail, mixed_choice_wire:key(It) =/= none] ++ Monitors.

%%% Callbacks

init({Test, Options}) ->
    {ok, {Test, mixed_choice_host:new(Options)}}.

handle_call(Fun, _, {Test, Before}) ->
    case Fun(Before) of
        {Reply, Host} -> {reply, Reply, {Test, Host}};
        Host -> {reply, ok, {Test, Host}}
    end.

handle_cast(_, State) ->
    {noreply, State}.

handle_info(Mail, {Test, Before}) ->
    {Event, Host} =
        case mixed_choice_host:handle(Mail, Before) of
            unknown -> {{unknown, Mail}, Before};
            Handled -> Handled
        end,
    _ = Event =:= none orelse (Test ! {?MODULE, self(), Event}),
    {noreply, {Test, Host}}.
