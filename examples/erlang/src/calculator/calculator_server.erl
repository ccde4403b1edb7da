%% Does the arithmetic, unless the client takes too long to name the operation.
-module(calculator_server).

-behaviour(gen_calculator_server).

-export([init/1]).
-export([await_operands/3, await_add_or_divide/3, send_result/3, send_result_or_by_zero/3]).

-dialyzer(missing_return).

-type data() :: #{timeout := timeout(), operands => {number(), number()}}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{timeout := timeout()}) -> {ok, data()}.
init([]) ->
    init(#{timeout => 5000});
init(#{timeout := Timeout}) ->
    {ok, #{timeout => Timeout}}.

-spec await_operands(gen_statem:event_type(), term(), data()) ->
    gen_calculator_server:await_operands_result(data()).
await_operands(cast, {client, operands, X, Y}, Data) ->
    {next_state, await_add_or_divide, Data#{operands => {X, Y}}}.

-spec await_add_or_divide(gen_statem:event_type(), term(), data()) ->
    gen_calculator_server:await_add_or_divide_result(data()).
await_add_or_divide(internal, ready, #{timeout := Timeout}) ->
    {keep_state_and_data, [{state_timeout, Timeout, idle}]};
await_add_or_divide(state_timeout, idle, Data) ->
    gen_calculator_server:send_timeout(Data);
await_add_or_divide(cast, {client, add}, Data) ->
    {next_state, send_result, Data};
await_add_or_divide(cast, {client, divide}, Data) ->
    {next_state, send_result_or_by_zero, Data}.

-spec send_result(gen_statem:event_type(), term(), data()) ->
    gen_calculator_server:send_result_result(data()).
send_result(internal, ready, #{operands := {X, Y}} = Data) ->
    gen_calculator_server:send_result(X + Y, Data).

-spec send_result_or_by_zero(gen_statem:event_type(), term(), data()) ->
    gen_calculator_server:send_result_or_by_zero_result(data()).
send_result_or_by_zero(internal, ready, #{operands := {_, Y}} = Data) when Y == 0 ->
    gen_calculator_server:send_by_zero(Data);
send_result_or_by_zero(internal, ready, #{operands := {X, Y}} = Data) ->
    gen_calculator_server:send_result(X / Y, Data).
