%% A callback module for any role of the suite. Its argument is a fun that is shown each event as
%% {State, Type, Content} with a list for its data, and what it leaves to `default' is done plainly.
-module(scripted).

-export([init/1, handle_event/4, purged/2, terminate/3]).
-export([send_ask/3, await_answer/3, send_thanks/3, await_ask/3, send_answer/3, await_thanks/3]).
-export([send_ping/3, await_pong/3]).

init(Script) ->
    put(script, Script),
    ask(init, [], {ok, []}).

handle_event(Type, Content, State, Data) -> ask({State, Type, Content}, Data, keep_state_and_data).
purged(Message, Data) -> ask({purged, Message}, Data, Data).
terminate(Reason, _, Data) -> ask({terminate, Reason}, Data, ok).

send_ask(Type, Content, Data) -> state(send_ask, Type, Content, Data).
await_answer(Type, Content, Data) -> state(await_answer, Type, Content, Data).
send_thanks(Type, Content, Data) -> state(send_thanks, Type, Content, Data).
await_ask(Type, Content, Data) -> state(await_ask, Type, Content, Data).
send_answer(Type, Content, Data) -> state(send_answer, Type, Content, Data).
await_thanks(Type, Content, Data) -> state(await_thanks, Type, Content, Data).
send_ping(Type, Content, Data) -> state(send_ping, Type, Content, Data).
await_pong(Type, Content, Data) -> state(await_pong, Type, Content, Data).

state(State, Type, Content, Data) ->
    case ask({State, Type, Content}, Data, default) of
        default -> default(State, Content, Data);
        Result -> Result
    end.

ask(Event, Data, Default) ->
    case (get(script))(Event, Data) of
        default -> Default;
        Result -> Result
    end.

default(send_ask, ready, Data) -> {send, server, {client, ask, 7}, Data, []};
default(await_answer, ready, _) -> {keep_state_and_data, [{state_timeout, 3600000, slow}]};
default(await_answer, slow, Data) -> {send, server, {client, cancel}, Data, []};
default(await_answer, {server, answer, _}, Data) -> {next_state, send_thanks, Data};
default(send_thanks, ready, Data) -> {send, server, {client, thanks}, Data, []};
default(await_ask, {client, ask, _}, Data) -> {next_state, send_answer, Data};
default(send_answer, ready, Data) -> {send, client, {server, answer, {ok, <<>>}}, Data, []};
default(send_answer, {client, cancel}, Data) -> {next_state, done, Data};
default(await_thanks, {client, _}, Data) -> {next_state, done, Data};
default(send_ping, ready, Data) -> {send, server, {client, ping, 1}, Data, []};
default(await_pong, ready, _) -> {keep_state_and_data, [{state_timeout, 1000, slow}]};
default(await_pong, slow, Data) -> {send, server, {client, late}, Data, []};
default(await_pong, {server, pong, _}, Data) -> {next_state, send_ping, Data}.
