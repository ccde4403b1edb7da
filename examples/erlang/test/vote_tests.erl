%% mixed_choice:test/3 orders the votes, the deadline and the deaths of voters in many ways.
-module(vote_tests).

-include_lib("eunit/include/eunit.hrl").

-define(OPINIONS, #{ann => true, bob => false, eve => true}).

%% Each voter notes in a table what it was told.
poll(Options) ->
    Told = ets:new(told, [public, duplicate_bag]),
    Voter = fun(Name, Opinion) ->
        Report = fun(Outcome) -> ets:insert(Told, {Outcome, Name}) end,
        {vote_voter, #{decide => fun(lunch) -> Opinion end, think => 100, report => Report}}
    end,
    Coordinator = fun() ->
        ets:delete_all_objects(Told),
        vote:gather(lunch, maps:map(Voter, ?OPINIONS), 60000)
    end,
    Check = fun(#{coordinator := Votes}, #{trace := Trace}) ->
        Counted = lists:sort([Name || {_, Name} <- ets:lookup(Told, counted)]),
        ?assertEqual(maps:with(maps:keys(Votes), ?OPINIONS), Votes),
        (map_get(check, Options))(lists:sort(maps:keys(Votes)), Counted, Trace)
    end,
    mixed_choice:test(vote, #{coordinator => Coordinator}, Options#{check := Check, runs => 100}).

voters_agree_on_whose_votes_counted_test_() ->
    Check = fun(Voted, Counted, _) -> ?assertEqual(Voted, Counted) end,
    {timeout, 120, ?_assertMatch(#{finished := 100, untaken := []}, poll(#{check => Check}))}.

a_killed_voter_is_replaced_test_() ->
    {timeout, 120, fun() ->
        Replaced = counters:new(1, []),
        Check = fun(Voted, Counted, Trace) ->
            Asked = [Message || {sent, _, _, {_, propose, _} = Message} <- Trace],
            counters:add(Replaced, 1, length(Asked) - map_size(?OPINIONS)),
            ?assertEqual({[ann, bob, eve], []}, {Voted, Counted -- Voted})
        end,
        ?assertMatch(#{finished := 100}, poll(#{check => Check, kill => [voter], on_time => true})),
        ?assert(counters:get(Replaced, 1) > 0)
    end}.

kills_and_the_deadline_together_test_() ->
    Check = fun(Voted, Counted, _) -> ?assertEqual([], Counted -- Voted) end,
    {timeout, 120, ?_assertMatch(#{finished := 100}, poll(#{check => Check, kill => [voter]}))}.
