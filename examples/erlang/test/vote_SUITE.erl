%% The vote on real processes. vote_tests has it under mixed_choice:test/3.
-module(vote_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(LONG, 60000).

all() ->
    [
        votes_come_in_any_order,
        voter_that_dies_is_replaced,
        late_voter_is_told,
        slow_or_unwilling_server_holds_up_nobody
    ].

%% Each voter waits until the next one's vote has counted.
votes_come_in_any_order(_) ->
    Table = ets:new(counted, [public]),
    ets:insert(Table, {21}),
    Voter = fun(N) ->
        Decide = fun(lunch) -> await(fun() -> ets:member(Table, N + 1) end), N rem 2 =:= 0 end,
        {vote_voter, #{decide => Decide, report => fun(counted) -> ets:insert(Table, {N}) end}}
    end,
    Names = lists:seq(1, 20),
    Votes = gather(maps:from_list([{N, Voter(N)} || N <- Names]), ?LONG),
    ?assertEqual(maps:from_list([{N, N rem 2 =:= 0} || N <- Names]), Votes).

voter_that_dies_is_replaced(_) ->
    Dying = fun(Deaths) ->
        Lives = atomics:new(1, []),
        Decide = fun(_) -> atomics:add_get(Lives, 1, 1) > Deaths orelse exit(self(), kill) end,
        {vote_voter, #{decide => Decide}}
    end,
    Voters = #{once => Dying(1), twice => Dying(2), always => Dying(infinity)},
    ?assertEqual(#{once => true, twice => true}, gather(Voters, ?LONG)).

late_voter_is_told(_) ->
    Test = self(),
    Args = #{think => infinity, report => fun(Outcome) -> Test ! Outcome end},
    {ok, Voter} = mixed_choice:start_role(vote, voter, {vote_voter, Args}),
    ?assertEqual(#{}, vote:gather(lunch, #{late => Voter}, 0)),
    ?assertEqual(too_late, receive Outcome -> Outcome end).

%% The first does not even read its offer until the last has voted.
slow_or_unwilling_server_holds_up_nobody(_) ->
    Decline = fun() ->
        Server = mixed_choice_host:new(#{serve => [{vote, voter}]}),
        {{offer, Session, _}, Host} = mixed_choice_host:recv(Server, infinity),
        mixed_choice_host:decline(Session, abstains, Host)
    end,
    Slow = spawn_link(fun() -> receive go -> Decline() end end),
    Prompt = {vote_voter, #{report => fun(counted) -> Slow ! go end}},
    ?assertEqual(#{prompt => true}, gather(#{first => Slow, prompt => Prompt}, ?LONG)).

%% The caller must be left as it was.
gather(Voters, Time) ->
    Votes = vote:gather(lunch, Voters, Time),
    ?assertEqual([{messages, []}, {monitors, []}], process_info(self(), [messages, monitors])),
    Votes.

await(Condition) ->
    Condition() orelse receive after 1 -> await(Condition) end.
