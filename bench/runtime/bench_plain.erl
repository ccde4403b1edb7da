%% The loop of retry_loop.scr as two hand-written gen_statem processes, with no checks.
-module(bench_plain).

-behaviour(gen_statem).

-export([play/3]).
-export([init/1, callback_mode/0, await_request/3, timed/3, await_reply/3]).

-type data() :: {Peer :: pid(), Left :: pos_integer()} | pid().

-spec play(pos_integer(), server | timed, [proc_lib:start_spawn_option()]) -> ok.
play(Rounds, Kind, Spawn) ->
    Options = [{spawn_opt, Spawn}],
    {ok, Server} = gen_statem:start(?MODULE, Kind, Options),
    {ok, {_, Monitor}} = gen_statem:start_monitor(?MODULE, {client, Server, Rounds}, Options),
    receive
        {'DOWN', Monitor, process, _, normal} -> ok
    end.

-spec callback_mode() -> state_functions.
callback_mode() -> state_functions.

-spec init(server | timed | {client, pid(), pos_integer()}) -> {ok, atom(), data()}.
init(server) ->
    {ok, await_request, self()};
init(timed) ->
    {ok, timed, self()};
init({client, Server, Rounds}) ->
    gen_statem:cast(Server, {client, self()}),
    gen_statem:cast(Server, {request, Rounds}),
    {ok, await_reply, {Server, Rounds}}.

-spec await_request(cast, term(), data()) -> gen_statem:event_handler_result(atom()).
await_request(cast, {request, N}, Client) ->
    gen_statem:cast(Client, {reply, N}),
    {keep_state, Client};
await_request(cast, {client, Client}, _) ->
    {keep_state, Client};
await_request(cast, quit, _) ->
    stop.

%% The server again, with a deadline for each request.
-spec timed(cast, term(), data()) -> gen_statem:event_handler_result(atom()).
timed(cast, {request, N}, Client) ->
    gen_statem:cast(Client, {reply, N}),
    {keep_state, Client, [{state_timeout, 60000, too_slow}]};
timed(cast, Other, Client) ->
    await_request(cast, Other, Client).

-spec await_reply(cast, term(), data()) -> gen_statem:event_handler_result(atom()).
await_reply(cast, {reply, 1}, {Server, 1}) ->
    gen_statem:cast(Server, quit),
    stop;
await_reply(cast, {reply, N}, {Server, N}) ->
    gen_statem:cast(Server, {request, N - 1}),
    {keep_state, {Server, N - 1}}.
