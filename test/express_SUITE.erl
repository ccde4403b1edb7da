%% mixed_choice_express against the general path: on seeded runs of every accepted protocol, each
%% message is handed to both, and they must send the same, and leave the same role and timer.
-module(express_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

%% More than the shortcut sends for one message.
-define(SENDS, 5).

all() ->
    [both_paths_agree].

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
    Ends = lists:append([run(Roles, Seed) || Roles <- Protocols, Seed <- lists:seq(1, 200)]),
    Count = fun(Kind) -> length([End || End <- Ends, End =:= Kind]) end,
    ?assert(Count(waits) > 1000, "the shortcut was hardly taken"),
    ?assert(min(Count(start_timer), Count(cancel_timer)) > 100, "it hardly met a timeout").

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
                Waits = [keep_state_and_data, {keep_state, Data}],
                Timed = [{keep_state_and_data, timeout(Count)}, {keep_state, Data, timeout(Count)}],
                [pick(Waits), pick(Timed) | Sends(State) ++ Sends(State)];
            cast ->
                Take = {take, element(1, Content), element(2, Content)},
                Next = mixed_choice_machine:target(Take, Module:State()),
                Takes = [{next_state, Next, Data}, {next_state, Next, Data, timeout(Count)}],
                [{next_state, Next, Data}, pick(Takes) | Sends(Next)]
        end,
    case rand:uniform(40) of
        1 -> pick([{next_state, done, Data} | Sends(pick(map_get(states, Module:describe())))]);
        2 -> pick([{next_state, State, Data}, {keep_state, Data} | Sends(State)]);
        3 -> throw(pick(Allowed));
        _ -> pick(Allowed)
    end.

%% Now and then it is one that the shortcut must leave alone.
timeout(Content) ->
    case rand:uniform(20) of
        1 -> [{state_timeout, pick([-1, infinity, soon]), Content}];
        2 -> [{timeout, 10, Content}];
        _ -> [{state_timeout, pick([0, 10]), Content}]
    end.

pick(List) ->
    lists:nth(rand:uniform(length(List)), List).

%% Gives how the shortcut ended for each message.
run(Roles, Seed) ->
    rand:seed(exsss, Seed),
    run(Roles, [], 100, []).

run(_, _, 0, Ends) ->
    Ends;
run(Roles, Flying, Steps, Ends) ->
    Name = pick(lists:sort(maps:keys(Roles))),
    Role = map_get(Name, Roles),
    {Outcome, Rest, End} =
        case lists:keytake(Name, 1, Flying) of
            {value, {_, Tag, Message}, Others} ->
                {Both, How} = compare(Tag, Message, Role, Roles),
                {Both, Others, [How]};
            false ->
                {settle(mixed_choice_role:event(internal, ready, Role), []), Flying, []}
        end,
    case Outcome of
        {stop, _, _, _} -> Ends;
        {Sent, _, Moved} -> run(Roles#{Name := Moved}, Rest ++ Sent, Steps - 1, End ++ Ends)
    end.

compare(Tag, Message, Role, Roles) ->
    Seed = rand:export_seed(),
    General = settle(mixed_choice_role:deliver(Tag, Message, Role), []),
    rand:seed(Seed),
    Test = self(),
    Relays = maps:map(fun(Peer, _) -> spawn_link(fun() -> relay(Peer, Test, []) end) end, Roles),
    Outcome = mixed_choice_express:deliver(Tag, Message, Role, {Test, Relays}),
    Direct = lists:append([collect(Relay) || {_, Relay} <- lists:sort(maps:to_list(Relays))]),
    {Step, End} =
        case Outcome of
            {waits, _, Waiting} -> {{idle, [], Waiting}, waits};
            {step, {idle, [Only], _} = Handed} -> {Handed, element(1, Only)};
            {step, Handed} -> {Handed, handed_over}
        end,
    ?assertEqual(by_peer(General), by_peer(settle(Step, Direct))),
    {General, End}.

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

by_peer({stop, Reason, Sent, Timer}) -> {stop, Reason, lists:keysort(1, Sent), Timer};
by_peer({Sent, Timer, Role}) -> {lists:keysort(1, Sent), Timer, Role}.

%% Takes steps until the role is idle, or has sent enough.
settle(Step, Sent) ->
    settle(Step, Sent, untouched).

settle({stop, Reason, Effects, _}, Sent, Earlier) ->
    {stop, Reason, Sent, timer(Earlier, Effects)};
settle({Status, Effects, Role}, Before, Earlier) ->
    Sent = Before ++ [{To, Tag, Message} || {send, To, Tag, Message} <- Effects],
    Timer = timer(Earlier, Effects),
    case Status =:= idle orelse length(Sent) >= ?SENDS of
        true -> {Sent, Timer, Role};
        false -> settle(mixed_choice_role:next(Role), Sent, Timer)
    end.

%% The last word on the state timeout counts.
timer(Earlier, Effects) ->
    lists:last([Earlier | [Effect || Effect <- Effects, element(2, Effect) =:= state_timeout]]).
