-module(online_wallet_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(ANN, <<"ann">>).
-define(SHOP, <<"shop">>).
-define(PASSWORD, <<"open sesame">>).

all() ->
    [
        pays_what_it_can,
        denies_a_wrong_password,
        expiry_crosses_a_payment,
        status_hides_the_password
    ].

pays_what_it_can(_Config) ->
    Payments = [{?SHOP, 60}, {?SHOP, 60}, {<<"nobody">>, 1}, {?SHOP, 40}],
    {Results, []} = race:play(online_wallet, roles(?PASSWORD, Payments, infinity)),
    #{client := Client, auth := #{record := Record}, wallet := #{accounts := Accounts}} = Results,
    ?assertMatch(#{balance := 0, payments := [], declined := [{_, 1}, {?SHOP, 60}]}, Client),
    ?assertEqual([logged_out, renewed, renewed, renewed, renewed, {granted, ?ANN}], Record),
    ?assertEqual(#{?ANN => 0, ?SHOP => 100}, Accounts).

denies_a_wrong_password(_Config) ->
    ?assertMatch(
        {#{client := #{outcome := denied}, wallet := #{accounts := #{?ANN := 100}}}, []},
        race:play(online_wallet, roles(<<"guess">>, [{?SHOP, 60}], infinity))
    ).

expiry_crosses_a_payment(_Config) ->
    Roles = roles(?PASSWORD, [{?SHOP, 60}], 0),
    Late = {client, await_denied_or_granted, pay},
    {Results, Purged} = race:cross(online_wallet, Roles, wallet, Late),
    ?assertEqual([{client, pay, ?SHOP, 60}], Purged),
    ?assertMatch(
        #{
            client := #{outcome := expired, payments := [{?SHOP, 60}]},
            auth := #{record := [expired, {granted, ?ANN}]},
            wallet := #{accounts := #{?ANN := 100, ?SHOP := 0}}
        },
        Results
    ).

status_hides_the_password(_Config) ->
    #{client := Player} = roles(?PASSWORD, [], infinity),
    {ok, Client} = mixed_choice:start_role_link(online_wallet, client, Player),
    Status = term_to_binary(sys:get_status(Client)),
    ok = gen_statem:stop(Client),
    ?assertNotEqual(nomatch, binary:match(Status, ?ANN)),
    ?assertEqual(nomatch, binary:match(Status, ?PASSWORD)).

roles(Password, Payments, Timeout) ->
    Client = #{user => ?ANN, password => Password, payments => Payments},
    Accounts = #{?ANN => 100, ?SHOP => 0},
    #{
        client => {online_wallet_client, Client},
        auth => {online_wallet_auth, fun(User, Given) -> {User, Given} =:= {?ANN, ?PASSWORD} end},
        wallet => {online_wallet_wallet, #{accounts => Accounts, timeout => Timeout}}
    }.
