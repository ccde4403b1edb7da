%% Opens the circuit after `threshold' failures in a row, where a timeout counts as one. After
%% `cooldown' it admits a trial request, which closes the circuit or opens it again.
-module(circuit_breaker_breaker).

-behaviour(gen_circuit_breaker_breaker).

-export([init/1, handle_event/4]).
-export([await_request_or_close/3, send_refused_or_admitted/3, send_request/3, await_finished/3,
         send_deliver/3, send_timeout/3, send_close/3]).

-dialyzer(missing_return).

-type options() :: #{timeout := timeout(), threshold := pos_integer(), cooldown := timeout()}.
-type data() :: #{
    options := options(),
    circuit := closed | open | half_open,
    failures := non_neg_integer(),
    request => term()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | options()) -> {ok, data()}.
init([]) ->
    init(#{timeout => 1000, threshold => 2, cooldown => 30000});
init(Options) ->
    {ok, #{options => Options, circuit => closed, failures => 0}}.

-spec await_request_or_close(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:await_request_or_close_result(data()).
await_request_or_close(cast, {client, request, Request}, Data) ->
    {next_state, send_refused_or_admitted, Data#{request => Request}};
await_request_or_close(cast, {client, close}, Data) ->
    {next_state, send_close, Data}.

-spec send_refused_or_admitted(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:send_refused_or_admitted_result(data()).
send_refused_or_admitted(internal, ready, #{circuit := open} = Data) ->
    gen_circuit_breaker_breaker:send_refused(Data);
send_refused_or_admitted(internal, ready, Data) ->
    gen_circuit_breaker_breaker:send_admitted(Data).

-spec send_request(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:send_request_result(data()).
send_request(internal, ready, #{request := Request} = Data) ->
    gen_circuit_breaker_breaker:send_request(Request, Data).

-spec await_finished(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:await_finished_result(data()).
await_finished(internal, ready, #{options := #{timeout := Timeout}}) ->
    {keep_state_and_data, [{state_timeout, Timeout, too_slow}]};
await_finished(state_timeout, too_slow, Data) ->
    {Counted, Actions} = count(error, Data),
    gen_circuit_breaker_breaker:send_cancel(Counted, Actions);
await_finished(cast, {service, finished, Outcome}, Data) ->
    {Counted, Actions} = count(Outcome, Data),
    {next_state, send_deliver, Counted, Actions}.

-spec send_deliver(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:send_deliver_result(data()).
send_deliver(internal, ready, Data) ->
    gen_circuit_breaker_breaker:send_deliver(Data).

-spec send_timeout(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:send_timeout_result(data()).
send_timeout(internal, ready, Data) ->
    gen_circuit_breaker_breaker:send_timeout(Data).

-spec send_close(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_breaker:send_close_result(data()).
send_close(internal, ready, Data) ->
    gen_circuit_breaker_breaker:send_close(Data).

%% The cooldown is a named timeout, since it must outlast the moves that refuse requests.
-spec handle_event(gen_statem:event_type(), term(), gen_circuit_breaker_breaker:state(), data()) ->
    mixed_choice:transition(data()).
handle_event({timeout, cooldown}, over, _, Data) ->
    {keep_state, Data#{circuit := half_open}}.

-spec count(ok | error, data()) -> {data(), [mixed_choice:action()]}.
count(ok, Data) ->
    {Data#{circuit := closed, failures := 0}, []};
count(error, #{failures := Failures, options := #{threshold := Threshold}} = Data) when
    Failures + 1 < Threshold
->
    {Data#{failures := Failures + 1}, []};
count(error, #{failures := Failures, options := #{cooldown := Cooldown}} = Data) ->
    {Data#{circuit := open, failures := Failures + 1}, [{{timeout, cooldown}, Cooldown, over}]}.
