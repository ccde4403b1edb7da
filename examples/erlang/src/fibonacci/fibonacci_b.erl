%% Adds each number to its own last one, for as long as the sum fits in `bits' bits.
-module(fibonacci_b).

-behaviour(gen_fibonacci_b).

-export([init/1]).
-export([await_number_or_stop/3, send_number/3, send_stopped/3]).

-dialyzer(missing_return).

-type data() :: #{bits := pos_integer(), last := non_neg_integer()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{bits := pos_integer()}) -> {ok, data()}.
init([]) ->
    init(#{bits => 8});
init(#{bits := Bits}) ->
    {ok, #{bits => Bits, last => 0}}.

%% An observer may look at the left side's message and still take the right, which purges it.
-spec await_number_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_fibonacci_b:await_number_or_stop_result(data()).
await_number_or_stop(internal, ready, _) ->
    keep_state_and_data;
await_number_or_stop(cast, {a, number, Number}, #{bits := Bits, last := Last} = Data) ->
    case Last + Number of
        Sum when Sum < 1 bsl Bits -> {next_state, send_number, Data#{last := Sum}};
        _ -> gen_fibonacci_b:send_overflow(Data)
    end;
await_number_or_stop(cast, {a, stop}, Data) ->
    {next_state, send_stopped, Data}.

-spec send_number(gen_statem:event_type(), term(), data()) ->
    gen_fibonacci_b:send_number_result(data()).
send_number(internal, ready, #{last := Sum} = Data) ->
    gen_fibonacci_b:send_number(Sum, Data).

-spec send_stopped(gen_statem:event_type(), term(), data()) ->
    gen_fibonacci_b:send_stopped_result(data()).
send_stopped(internal, ready, Data) ->
    gen_fibonacci_b:send_stopped(Data).
