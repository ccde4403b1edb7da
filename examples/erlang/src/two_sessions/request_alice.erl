%% Alice's part in Request. She answers Bob from a table, and puts him off until she has one.
-module(request_alice).

-behaviour(gen_request_alice).

-export([provide/2]).
-export([init/1, handle_event/4]).
-export([await_request/3, send_response/3]).

-dialyzer(missing_return).

-type table() :: #{binary() => term()}.
-type data() :: #{table := table() | none, key => binary()}.

-spec provide(pid(), table()) -> ok.
provide(Alice, Table) ->
    gen_statem:cast(Alice, {table, Table}).

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | table() | none) -> {ok, data()}.
init([]) ->
    init(#{<<"tea">> => 3});
init(Table) ->
    {ok, #{table => Table}}.

%% A postponed message is offered again after the next event, so there is nothing to poll.
-spec await_request(gen_statem:event_type(), term(), data()) ->
    gen_request_alice:await_request_result(data()).
await_request(cast, {bob, request, _}, #{table := none}) ->
    {keep_state_and_data, [postpone]};
await_request(cast, {bob, request, Key}, Data) ->
    {next_state, send_response, Data#{key => Key}}.

-spec send_response(gen_statem:event_type(), term(), data()) ->
    gen_request_alice:send_response_result(data()).
send_response(internal, ready, #{table := Table, key := Key} = Data) ->
    gen_request_alice:send_response(maps:find(Key, Table), Data).

-spec handle_event(gen_statem:event_type(), term(), gen_request_alice:state(), data()) ->
    mixed_choice:transition(data()).
handle_event(cast, {table, Table}, _, Data) ->
    {keep_state, Data#{table := Table}}.
