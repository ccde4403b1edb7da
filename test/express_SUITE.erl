%% mixed_choice_express against the general path: on seeded runs of every accepted protocol, each
%% message is handed to both, and they must send the same and leave the same role.
-module(express_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

%% More than the shortcut sends for one message.
-define(SENDS, 5).

all() ->
    [both_paths_agree, busy_role_gets_a_larger_heap].

both_paths_agree(Config) ->
    %% Here one answer could be an overruling turn, or a send from the next state.
    Twice = harness:write(
        filename:join(harness:scratch(Config), "twice.scr"),
        "global protocol Twice(role P, role Q) { rec X {"
        "  mixed { ask() from Q to P; no() from P to Q; continue X; }"
        "  or { no() from P to Q; continue X; } } }"
    ),
    Files = [Twice | filelib:wildcard(harness:protocol("*"))],
    Protocols = [load(File, Config) || File <- Files],
    Counts = [run(Roles, Seed) || Roles <- Protocols, Seed <- lists:seq(1, 100)],
    ?assert(lists:sum(Counts) > 1000, "the shortcut was hardly taken").

load(File, Config) ->
    Modules = harness:load(File, Config),
    maps:from_list([new(M:describe()) || M <- Modules, erlang:function_exported(M, describe, 0)]).

new(#{protocol := Protocol, role := Name}) ->
    Settings = #{on => fun play/4, without => [purged, abandoned]},
    {Callback, Args, _} = puppet:player(Protocol, Name, Settings),
    {ok, Machine} = mixed_choice_machine:load(Protocol, Name, Callback),
    {ok, [], Role} = mixed_choice_role:new(Machine, Args#{count => 0}),
    {Name, Role}.

%% Picks any result that the protocol allows, and now and then one that it does not.
play(State, Type, Content, #{module := Module, role := Name, count := Count} = Before) ->
    Data = Before#{count := Count + 1},
    Sends = fun(From) ->
        [
            {send, To, list_to_tuple([Name, Label | lists:seq(1, Payloads)]), Data, []}
         || {Kind, To, Label, Payloads, _, _, _} <- Module:From(),
            Kind =:= send orelse element(1, Kind) =:= turn
        ]
    end,
    Allowed =
        case Type of
            internal ->
                [keep_state_and_data, {keep_state, Data} | Sends(State) ++ Sends(State)];
            cast ->
                Take = {take, element(1, Content), element(2, Content)},
                Next = mixed_choice_machine:target(Take, Module:State()),
                [{next_state, Next, Data}, {next_state, Next, Data} | Sends(Next)]
        end,
    case rand:uniform(40) of
        1 -> pick([{next_state, done, Data} | Sends(pick(map_get(states, Module:describe())))]);
        2 -> pick([{next_state, State, Data}, {keep_state, Data} | Sends(State)]);
        3 -> throw(pick(Allowed));
        _ -> pick(Allowed)
    end.

pick(List) ->
    lists:nth(rand:uniform(length(List)), List).

%% Gives the number of messages that the shortcut saw to the end.
run(Roles, Seed) ->
    rand:seed(exsss, Seed),
    run(Roles, [], 100, 0).

run(_, _, 0, Count) ->
    Count;
run(Roles, Flying, Steps, Count) ->
    Name = pick(lists:sort(maps:keys(Roles))),
    Role = map_get(Name, Roles),
    {Outcome, Rest, Short} =
        case lists:keytake(Name, 1, Flying) of
            {value, {_, Tag, Message}, Others} ->
                {Both, Waits} = compare(Tag, Message, Role, Roles),
                {Both, Others, Waits};
            false ->
                {settle(mixed_choice_role:event(internal, ready, Role), []), Flying, 0}
        end,
    case Outcome of
        {stop, _, _} -> Count;
        {Sent, Moved} -> run(Roles#{Name := Moved}, Rest ++ Sent, Steps - 1, Count + Short)
    end.

compare(Tag, Message, Role, Roles) ->
    Seed = rand:export_seed(),
    General = settle(mixed_choice_role:deliver(Tag, Message, Role), []),
    rand:seed(Seed),
    Test = self(),
    Relays = maps:map(fun(Peer, _) -> spawn_link(fun() -> relay(Peer, Test, []) end) end, Roles),
    Outcome = mixed_choice_express:deliver(Tag, Message, Role, {Test, Relays}),
    Direct = lists:append([collect(Relay) || {_, Relay} <- lists:sort(maps:to_list(Relays))]),
    {Step, Short} =
        case Outcome of
            {waits, _, Waiting} -> {{idle, [], Waiting}, 1};
            {step, Handed} -> {Handed, 0}
        end,
    ?assertEqual(by_peer(General), by_peer(settle(Step, Direct))),
    {General, Short}.

relay(Peer, Test, Seen) ->
    receive
        {'$mixed_choice', Test, Tag, Message} -> relay(Peer, Test, [{Peer, Tag, Message} | Seen]);
        collect -> Test ! {self(), lists:reverse(Seen)}
    end.

collect(Relay) ->
    Relay ! collect,
    receive
        {Relay, Seen} -> Seen
    end.

by_peer({stop, Reason, Sent}) -> {stop, Reason, lists:keysort(1, Sent)};
by_peer({Sent, Role}) -> {lists:keysort(1, Sent), Role}.

%% Takes steps until the role is idle, or has sent enough.
settle({stop, Reason, _, _}, Sent) ->
    {stop, Reason, Sent};
settle({Status, Effects, Role}, Before) ->
    Sent = Before ++ [{To, Tag, Message} || {send, To, Tag, Message} <- Effects],
    case Status =:= idle orelse length(Sent) >= ?SENDS of
        true -> {Sent, Role};
        false -> settle(mixed_choice_role:next(Role), Sent)
    end.

busy_role_gets_a_larger_heap(_) ->
    Size = fun() -> element(2, process_info(self(), min_heap_size)) end,
    Usual = Size(),
    Now = erlang:monotonic_time(millisecond),
    mixed_choice_heap:tune(Now),
    ?assertEqual(Usual, Size()),
    mixed_choice_heap:tune(Now + 1),
    ?assert(Size() > Usual),
    mixed_choice_heap:tune(Now + 1000),
    ?assertEqual(Usual, Size()).
