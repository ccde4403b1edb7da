%% Gives Alice a table.
-module(ping_carol).

-behaviour(gen_ping_carol).

-export([init/1]).
-export([send_ping/3, await_pong/3]).

-dialyzer(missing_return).

-type data() :: gen_ping_carol:table().

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | data()) -> {ok, data()}.
init([]) ->
    init(#{<<"tea">> => 3});
init(Table) ->
    {ok, Table}.

-spec send_ping(gen_statem:event_type(), term(), data()) -> gen_ping_carol:send_ping_result(data()).
send_ping(internal, ready, Table) ->
    gen_ping_carol:send_ping(Table, Table).

-spec await_pong(gen_statem:event_type(), term(), data()) ->
    gen_ping_carol:await_pong_result(data()).
await_pong(cast, {alice, pong}, Table) ->
    {next_state, done, Table}.
