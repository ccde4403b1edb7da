%% Alice's part in Ping. She passes Carol's table to a function, and keeps what that returns.
-module(ping_alice).

-behaviour(gen_ping_alice).

-export([init/1]).
-export([await_ping/3, send_pong/3]).

-dialyzer(missing_return).

-type table() :: gen_ping_alice:table().
-type data() :: #{use := fun((table()) -> term()), table => table(), used => term()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | fun((table()) -> term())) -> {ok, data()}.
init([]) ->
    init(fun maps:keys/1);
init(Use) ->
    {ok, #{use => Use}}.

-spec await_ping(gen_statem:event_type(), term(), data()) ->
    gen_ping_alice:await_ping_result(data()).
await_ping(cast, {carol, ping, Table}, Data) ->
    {next_state, send_pong, Data#{table => Table}}.

-spec send_pong(gen_statem:event_type(), term(), data()) -> gen_ping_alice:send_pong_result(data()).
send_pong(internal, ready, #{use := Use, table := Table} = Data) ->
    gen_ping_alice:send_pong(Data#{used => Use(Table)}).
