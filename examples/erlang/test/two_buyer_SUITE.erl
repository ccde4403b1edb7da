-module(two_buyer_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(DATE, {2030, 1, 2}).
-define(ADDRESS, <<"1 High Street">>).

all() ->
    [
        buys,
        declines,
        withdrawal_crosses_the_quotes,
        expiry_crosses_the_acceptance,
        unknown_title_ends_the_session
    ].

buys(_Config) ->
    {Results, []} = race:play(two_buyer, roles(#{})),
    ?assertEqual({bought, ?DATE}, outcome(Results)),
    ?assertMatch(#{bob := #{to_pay := 2000}, seller := #{ship_to := ?ADDRESS}}, Results).

declines(_Config) ->
    {Results, []} = race:play(two_buyer, roles(#{alice => #{budget => 999}})),
    ?assertEqual(declined, outcome(Results)).

withdrawal_crosses_the_quotes(_Config) ->
    #{alice := Alice, bob := Bob, seller := Seller} = Roles = roles(#{alice => #{timeout => 0}}),
    Session = race:start(two_buyer, Roles#{
        alice := race:hold(Alice, timeout),
        bob := race:hold(Bob, await_share),
        seller := race:hold(Seller, await_title)
    }),
    Impatient = race:await_held(timeout),
    race:release(race:await_held(await_title)),
    %% Bob has taken his quote, so only Alice purges one.
    race:release(race:await_held(await_share)),
    race:release(Impatient),
    {Results, [{seller, quote, 3000}]} = race:finish(Session),
    ?assertEqual(withdrawn, outcome(Results)).

expiry_crosses_the_acceptance(_Config) ->
    Roles = roles(#{seller => #{timeout => 0}}),
    {Results, Purged} = race:cross(two_buyer, Roles, seller, {bob, await_quote, accept}),
    ?assertEqual([{bob, accept, ?ADDRESS}], Purged),
    ?assertEqual(expired, outcome(Results)).

unknown_title_ends_the_session(_Config) ->
    Session = race:start(two_buyer, roles(#{seller => #{catalogue => #{}}})),
    ?assertEqual(
        {error, {role_failed, seller, {shutdown, {unknown_title, <<"Types">>}}}},
        mixed_choice:await(Session, infinity)
    ).

%% The buyers agree on the outcome, and the seller ships exactly if they bought.
outcome(#{alice := #{outcome := Outcome}, bob := #{outcome := Outcome}, seller := Seller}) ->
    ?assertEqual(is_tuple(Outcome), is_map_key(ship_to, Seller)),
    Outcome.

roles(Changes) ->
    Args = fun(Role, Defaults) -> maps:merge(Defaults, maps:get(Role, Changes, #{})) end,
    Catalogue = #{<<"Types">> => #{price => 3000, delivery => ?DATE}},
    Alice = #{title => <<"Types">>, budget => 1000, timeout => infinity},
    #{
        alice => {two_buyer_alice, Args(alice, Alice)},
        bob => {two_buyer_bob, #{budget => 2000, address => ?ADDRESS}},
        seller => {two_buyer_seller, Args(seller, #{catalogue => Catalogue, timeout => infinity})}
    }.
