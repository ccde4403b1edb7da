%% C learns from B which side was taken.
-module(timeout_c).

-behaviour(gen_timeout_c).

-export([init/1, await_a2/3, await_a3/3, send_a5/3]).

-type outcome() :: undecided | served | timed_out.

-spec init([]) -> {ok, outcome()}.
init([]) ->
    {ok, undecided}.

-spec await_a2(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_c:await_a2_result(outcome()).
await_a2(cast, {a, a2}, Outcome) -> {next_state, await_a3, Outcome};
await_a2(cast, {b, 'TOc'}, _) -> {next_state, done, timed_out}.

-spec await_a3(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_c:await_a3_result(outcome()).
await_a3(cast, {b, a3}, _) -> {next_state, send_a5, served};
await_a3(cast, {b, 'TOc'}, _) -> {next_state, done, timed_out}.

-spec send_a5(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_c:send_a5_result(outcome()).
send_a5(internal, ready, Outcome) -> gen_timeout_c:send_a5(Outcome).
