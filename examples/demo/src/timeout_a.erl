%% A begins when it is told to, and may hear at any point before a4 that B has given up.
-module(timeout_a).

-behaviour(gen_timeout_a).

-export([init/1, handle_event/4, send_a1/3, send_a2/3, await_a4/3, await_a5/3]).

-type outcome() :: undecided | served | timed_out.

-spec init([]) -> {ok, outcome()}.
init([]) ->
    {ok, undecided}.

-spec handle_event(cast, start, gen_timeout_a:state(), outcome()) ->
    mixed_choice:transition(outcome()).
handle_event(cast, start, send_a1, Outcome) ->
    gen_timeout_a:send_a1(Outcome).

-spec send_a1(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_a:send_a1_result(outcome()).
send_a1(internal, ready, _) -> keep_state_and_data;
send_a1(cast, {b, 'TOa'}, _) -> {next_state, done, timed_out}.

-spec send_a2(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_a:send_a2_result(outcome()).
send_a2(internal, ready, Outcome) -> gen_timeout_a:send_a2(Outcome);
send_a2(cast, {b, 'TOa'}, _) -> {next_state, done, timed_out}.

-spec await_a4(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_a:await_a4_result(outcome()).
await_a4(cast, {b, a4}, _) -> {next_state, await_a5, served};
await_a4(cast, {b, 'TOa'}, _) -> {next_state, done, timed_out}.

-spec await_a5(gen_statem:event_type(), term(), outcome()) ->
    gen_timeout_a:await_a5_result(outcome()).
await_a5(cast, {c, a5}, Outcome) -> {next_state, done, Outcome}.
