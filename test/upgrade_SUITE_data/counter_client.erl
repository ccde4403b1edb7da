%% Adds 1 as fast as it can, and crashes if a total is wrong.
-module(counter_client).

-behaviour(gen_counter_client).

-export([init/1, send_add/3, await_total/3]).

init([]) -> {ok, 0}.

send_add(internal, ready, Count) -> gen_counter_client:send_add(1, Count);
send_add(cast, {server, closing}, Count) -> {next_state, done, Count}.

await_total(cast, {server, total, N}, Count) when N =:= Count + 1 -> {next_state, send_add, N};
await_total(cast, {server, closing}, Count) -> {next_state, done, Count}.
