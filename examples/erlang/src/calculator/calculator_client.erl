%% The calculator's keypad. It sends its two numbers, and waits for its user to press a key.
-module(calculator_client).

-behaviour(gen_calculator_client).

-export([press/2]).
-export([init/1, handle_event/4]).
-export([send_operands/3, send_add_or_divide/3, await_result/3, await_result_or_by_zero/3,
         send_show/3, send_show_error/3, send_clear/3]).

-dialyzer(missing_return).

-type data() :: #{operands := {number(), number()}, result => number() | by_zero | timeout}.

-spec press(pid(), add | divide) -> ok.
press(Client, Key) when Key =:= add; Key =:= divide ->
    gen_statem:cast(Client, {press, Key}).

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | {number(), number()}) -> {ok, data()} | {ok, data(), [mixed_choice:action()]}.
init([]) ->
    {ok, #{operands => {7, 2}}, [{next_event, cast, {press, divide}}]};
init({_, _} = Operands) ->
    {ok, #{operands => Operands}}.

-spec send_operands(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:send_operands_result(data()).
send_operands(internal, ready, #{operands := {X, Y}} = Data) ->
    gen_calculator_client:send_operands(X, Y, Data).

%% The send waits for a key, in handle_event/4.
-spec send_add_or_divide(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:send_add_or_divide_result(data()).
send_add_or_divide(internal, ready, _) ->
    keep_state_and_data;
send_add_or_divide(cast, {server, timeout}, Data) ->
    {next_state, send_clear, Data#{result => timeout}}.

-spec await_result(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:await_result_result(data()).
await_result(cast, {server, result, Sum}, Data) ->
    {next_state, send_show, Data#{result => Sum}};
await_result(cast, {server, timeout}, Data) ->
    {next_state, send_clear, Data#{result => timeout}}.

-spec await_result_or_by_zero(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:await_result_or_by_zero_result(data()).
await_result_or_by_zero(cast, {server, result, Quotient}, Data) ->
    {next_state, send_show, Data#{result => Quotient}};
await_result_or_by_zero(cast, {server, by_zero}, Data) ->
    {next_state, send_show_error, Data#{result => by_zero}};
await_result_or_by_zero(cast, {server, timeout}, Data) ->
    {next_state, send_clear, Data#{result => timeout}}.

-spec send_show(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:send_show_result(data()).
send_show(internal, ready, #{result := Number} = Data) ->
    gen_calculator_client:send_show(Number, Data).

-spec send_show_error(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:send_show_error_result(data()).
send_show_error(internal, ready, Data) ->
    gen_calculator_client:send_show_error(Data).

-spec send_clear(gen_statem:event_type(), term(), data()) ->
    gen_calculator_client:send_clear_result(data()).
send_clear(internal, ready, Data) ->
    gen_calculator_client:send_clear(Data).

-spec handle_event(gen_statem:event_type(), term(), gen_calculator_client:state(), data()) ->
    mixed_choice:transition(data()).
handle_event(cast, {press, _}, send_operands, _) ->
    {keep_state_and_data, [postpone]};
handle_event(cast, {press, add}, send_add_or_divide, Data) ->
    gen_calculator_client:send_add(Data);
handle_event(cast, {press, divide}, send_add_or_divide, Data) ->
    gen_calculator_client:send_divide(Data);
handle_event(cast, {press, _}, _, _) ->
    keep_state_and_data.
