%% Collects the Fibonacci numbers, and stops once it would have to send one above `up_to'.
-module(fibonacci_a).

-behaviour(gen_fibonacci_a).

-export([init/1]).
-export([send_number_or_stop/3, await_number/3, await_stopped/3]).

-dialyzer(missing_return).

%% The numbers are newest first. `next' is the one to send, which counts once B has answered it.
-type data() :: #{
    up_to := non_neg_integer(),
    next := pos_integer(),
    numbers := [pos_integer()],
    overflow := boolean()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{up_to := non_neg_integer()}) -> {ok, data()}.
init([]) ->
    init(#{up_to => 1000});
init(#{up_to := UpTo}) ->
    {ok, #{up_to => UpTo, next => 1, numbers => [], overflow => false}}.

-spec send_number_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_fibonacci_a:send_number_or_stop_result(data()).
send_number_or_stop(internal, ready, #{next := Next, up_to := UpTo} = Data) when Next > UpTo ->
    gen_fibonacci_a:send_stop(Data);
send_number_or_stop(internal, ready, #{next := Next} = Data) ->
    gen_fibonacci_a:send_number(Next, Data);
send_number_or_stop(cast, {b, overflow}, Data) ->
    {next_state, done, Data#{overflow := true}}.

-spec await_number(gen_statem:event_type(), term(), data()) ->
    gen_fibonacci_a:await_number_result(data()).
await_number(cast, {b, number, Number}, #{next := Sent, numbers := Numbers} = Data) ->
    Added = Data#{next := Sent + Number, numbers := [Number, Sent | Numbers]},
    {next_state, send_number_or_stop, Added};
await_number(cast, {b, overflow}, Data) ->
    {next_state, done, Data#{overflow := true}}.

-spec await_stopped(gen_statem:event_type(), term(), data()) ->
    gen_fibonacci_a:await_stopped_result(data()).
await_stopped(cast, {b, stopped}, Data) ->
    {next_state, done, Data};
await_stopped(cast, {b, overflow}, Data) ->
    {next_state, done, Data#{overflow := true}}.
