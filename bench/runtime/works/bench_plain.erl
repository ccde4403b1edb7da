%% Each work as hand-written gen_statem processes that cast to each other, with no checks.
-module(bench_plain).

-behaviour(gen_statem).

-export([play/3, idle/0]).
-export([init/1, callback_mode/0]).
-export([client/3, server/3, timed/3, relay/3, source/3, sink/3, asker/3, answerer/3]).

-define(CREDIT, 100).

-type work() :: request | timeout | ring | stream | session.
-type result() :: gen_statem:event_handler_result(atom()).
-type counter() :: {Peer :: pid(), Left :: non_neg_integer()}.

%% As a session does, it returns when all of its processes have ended.
-spec play(work(), pos_integer(), [proc_lib:start_spawn_option()]) -> ok.
play(Work, Rounds, Spawn) ->
    Start = fun(Args) ->
        {ok, {Pid, _}} = gen_statem:start_monitor(?MODULE, Args, [{spawn_opt, Spawn}]),
        Pid
    end,
    {First, Later} =
        case Work of
            request -> {client, [server]};
            timeout -> {client, [timed]};
            ring -> {client, [relay, server]};
            stream -> {source, [sink]};
            session -> {asker, [answerer]}
        end,
    Peer = lists:foldr(fun(State, Next) -> Start({State, Next}) end, none, Later),
    _ = Start({First, Peer, Rounds}),
    lists:foreach(fun await_end/1, [First | Later]).

-spec await_end(atom()) -> ok.
await_end(_) ->
    receive
        {'DOWN', _, process, _, normal} -> ok
    end.

%% Two processes that know each other, and wait.
-spec idle() -> [pid()].
idle() ->
    {ok, Server} = gen_statem:start(?MODULE, {server, none}, []),
    {ok, Relay} = gen_statem:start(?MODULE, {relay, Server}, []),
    gen_statem:cast(Server, {from, Relay}),
    [Server, Relay].

-spec callback_mode() -> state_functions.
callback_mode() -> state_functions.

-spec init({atom(), term()} | {atom(), pid(), pos_integer()}) -> {ok, atom(), term()}.
init({client, Server, Rounds}) ->
    gen_statem:cast(Server, {from, self()}),
    gen_statem:cast(Server, {request, Rounds}),
    {ok, client, {Server, Rounds}};
init({source, Sink, Items}) ->
    gen_statem:cast(Sink, {from, self()}),
    {ok, source, {Sink, pour(Sink, Items, ?CREDIT)}};
init({asker, Server, N}) ->
    gen_statem:cast(Server, {request, self(), N}),
    {ok, asker, N};
init({State, Data}) ->
    {ok, State, Data}.

%%% Request and reply, and the ring

-spec client(cast, term(), counter()) -> result().
client(cast, {reply, 1}, {Server, 1}) ->
    gen_statem:cast(Server, quit),
    stop;
client(cast, {reply, N}, {Server, N}) ->
    gen_statem:cast(Server, {request, N - 1}),
    {keep_state, {Server, N - 1}}.

-spec server(cast, term(), pid() | none) -> result().
server(cast, {request, N}, Client) ->
    gen_statem:cast(Client, {reply, N}),
    {keep_state, Client};
server(cast, {from, Client}, _) ->
    {keep_state, Client};
server(cast, quit, _) ->
    stop.

%% The server again, with a deadline for each request.
-spec timed(cast, term(), pid() | none) -> result().
timed(cast, {request, N}, Client) ->
    gen_statem:cast(Client, {reply, N}),
    {keep_state, Client, [{state_timeout, 60000, too_slow}]};
timed(cast, Other, Client) ->
    server(cast, Other, Client).

-spec relay(cast, term(), pid()) -> result().
relay(cast, quit, Next) ->
    gen_statem:cast(Next, quit),
    stop;
relay(cast, Message, Next) ->
    gen_statem:cast(Next, Message),
    {keep_state, Next}.

%%% The stream

-spec source(cast, credit | thanks, counter()) -> result().
source(cast, credit, {Sink, Left}) -> {keep_state, {Sink, pour(Sink, Left, ?CREDIT)}};
source(cast, thanks, {_, 0}) -> stop.

%% Sends as many items as there is credit for, and gives the number left.
-spec pour(pid(), non_neg_integer(), non_neg_integer()) -> non_neg_integer().
pour(Sink, 0, _) ->
    gen_statem:cast(Sink, last),
    0;
pour(Sink, Left, 0) ->
    gen_statem:cast(Sink, pause),
    Left;
pour(Sink, Left, Credit) ->
    gen_statem:cast(Sink, {item, Left}),
    pour(Sink, Left - 1, Credit - 1).

-spec sink(cast, term(), counter() | none) -> result().
sink(cast, {item, _}, {Source, Count}) ->
    {keep_state, {Source, Count + 1}};
sink(cast, pause, {Source, _}) ->
    gen_statem:cast(Source, credit),
    keep_state_and_data;
sink(cast, last, {Source, _}) ->
    gen_statem:cast(Source, thanks),
    stop;
sink(cast, {from, Source}, none) ->
    {keep_state, {Source, 0}}.

%%% The short session

-spec asker(cast, term(), integer()) -> result().
asker(cast, {reply, N}, N) -> stop.

-spec answerer(cast, term(), none) -> result().
answerer(cast, {request, Client, N}, none) ->
    gen_statem:cast(Client, {reply, N}),
    stop.
