%% Its data is a number in the first release, and a map after that. Neither's code can use the
%% other's data.
-module(counter_server).

-behaviour(gen_counter_server).

-export([init/1, await_add/3, send_total/3, handle_event/4, code_change/4]).

-ifdef(FIRST_RELEASE).
-define(DATA(Total), Total).
-else.
-define(DATA(Total), #{total => Total}).
-endif.

init([]) -> {ok, ?DATA(0)}.

await_add(internal, ready, _) ->
    keep_state_and_data;
await_add(cast, {client, add, N}, Data) ->
    Total = total(Data) + N,
    gen_counter_server:send_total(Total, ?DATA(Total)).

send_total(internal, ready, Data) -> gen_counter_server:send_total(total(Data), Data).

handle_event(cast, close, await_add, Data) -> gen_counter_server:send_closing(Data).

code_change(_, _, Total, _) when is_integer(Total) -> {ok, ?DATA(Total)}.

-ifdef(FIRST_RELEASE).
total(Total) -> Total.
-else.
total(#{total := Total}) -> Total.
-endif.
