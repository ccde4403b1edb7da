%% The protocol Scripted, written out by hand for the parts of conformance_SUITE that must not use
%% the runtime.
-module(conformance_protocol).

-export([peer/1, start/1, sends/1, target/2, verdict/2, commits/1]).

peer(reader) -> source;
peer(source) -> reader.

start(reader) -> await_item_or_ask;
start(source) -> send_item_or_ask.

sends(await_item_or_ask) -> [skip];
sends(send_part_or_next_or_bye) -> [part, next, bye];
sends(send_item_or_ask) -> [item, ask];
sends(send_skipped) -> [skipped];
sends(_) -> [].

%% The state after a role has sent or taken a label.
target(reader, ask) -> send_part_or_next_or_bye;
target(reader, part) -> send_part_or_next_or_bye;
target(reader, skip) -> await_skipped;
target(source, ask) -> await_part_or_next_or_bye_after_ask;
target(source, part) -> await_part_or_next_or_bye_after_part;
target(source, skip) -> send_skipped;
target(_, bye) -> done;
target(Role, _) -> start(Role).

%% What becomes of the oldest message that a role holds.
verdict(_, []) -> none;
verdict(await_skipped, [{_, Label, _} | _]) when Label =/= skipped -> purge;
verdict(_, [{_, skip, _} | _]) -> switch;
verdict(_, _) -> take.

%% Whether the reader refuses a message by answering it with `skip'.
commits(Label) -> Label =:= ask.
