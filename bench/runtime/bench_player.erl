%% Plays any looping protocol for as many rounds as it is told.
%%
%% A role sends its first plain message whenever it can. An observer turns right only in answer to
%% a message, by chance. So the role that opens each round sets the pace for all.
-module(bench_player).

-export([settings/1, rounds/3]).

%% How far the pacer may run ahead of the others.
-define(BATCH, 200).

%% For puppet:session/2. `turns' is the chance of turning right, and `budget' marks the pacer.
-spec settings(#{turns => float(), budget => 0}) -> map().
settings(Own) ->
    Own#{on => fun play/4, without => [purged, abandoned, terminate]}.

-spec rounds(non_neg_integer(), mixed_choice:role(), #{mixed_choice:role() => pid()}) -> ok.
rounds(0, _, _) ->
    ok;
rounds(Count, Pacer, Pids) ->
    Batch = min(Count, ?BATCH),
    Resume = fun(Data) ->
        {keep_state, Data#{budget := Batch, paced => true}, {next_event, internal, ready}}
    end,
    puppet:act(map_get(Pacer, Pids), Resume),
    receive
        spent -> maps:foreach(fun(_, Pid) -> mixed_choice:info(Pid) end, Pids)
    end,
    rounds(Count - Batch, Pacer, Pids).

-spec play(atom(), gen_statem:event_type(), term(), map()) -> mixed_choice:transition(map()).
play(State, internal, ready, #{module := Module} = Data) ->
    #{start := Start} = Module:describe(),
    case {Module:State(), Data} of
        {_, #{budget := 0, test := Bench}} when State =:= Start ->
            _ = [Bench ! spent || is_map_key(paced, Data)],
            {keep_state, maps:remove(paced, Data)};
        {Moves, #{budget := Budget}} when State =:= Start ->
            send(lists:keyfind(send, 1, Moves), Data#{budget := Budget - 1});
        {Moves, _} ->
            send(lists:keyfind(send, 1, Moves), Data)
    end;
play(State, cast, Message, #{module := Module} = Data) ->
    Moves = Module:State(),
    {Kind, _, _, _, Next, Commits, _} = lists:keyfind(element(2, Message), 3, Moves),
    Turns = [Turn || {{turn, Of}, _, _, _, _, _, _} = Turn <- Moves, lists:member(Of, Commits)],
    case Kind =:= recv andalso Turns =/= [] andalso rand:uniform() < maps:get(turns, Data, 0) of
        true -> send(hd(Turns), Data);
        false -> {next_state, Next, Data}
    end.

-spec send(mixed_choice_machine:move() | false, map()) -> mixed_choice:transition(map()).
send(false, Data) ->
    {keep_state, Data};
send({_, To, Label, Payloads, _, _, _}, #{role := Role} = Data) ->
    {send, To, list_to_tuple([Role, Label | lists:seq(1, Payloads)]), Data, []}.
