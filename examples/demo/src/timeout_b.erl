%% B observes the mixed choice: it takes a1, or gives up when its deadline passes.
-module(timeout_b).

-behaviour(gen_timeout_b).

-export([init/1, handle_event/4, await_a1/3, send_a3/3, send_a4/3, send_TOc/3]).

-type outcome() :: undecided | served | timed_out.

-spec init([]) -> {ok, outcome()}.
init([]) ->
    {ok, undecided}.

-spec handle_event(cast, {deadline, timeout()}, gen_timeout_b:state(), outcome()) ->
    mixed_choice:transition(outcome()).
handle_event(cast, {deadline, Time}, await_a1, _) ->
    {keep_state_and_data, [{state_timeout, Time, give_up}]}.

-spec await_a1(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_b:await_a1_result(outcome()).
await_a1(internal, ready, _) -> keep_state_and_data;
await_a1(state_timeout, give_up, _) -> gen_timeout_b:send_TOa(timed_out);
await_a1(cast, {a, a1}, _) -> {next_state, send_a3, served}.

-spec send_a3(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_b:send_a3_result(outcome()).
send_a3(internal, ready, Outcome) -> gen_timeout_b:send_a3(Outcome).

-spec send_a4(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_b:send_a4_result(outcome()).
send_a4(internal, ready, Outcome) -> gen_timeout_b:send_a4(Outcome).

-spec send_TOc(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_b:send_TOc_result(outcome()).
send_TOc(internal, ready, Outcome) -> gen_timeout_b:send_TOc(Outcome).
