-module(travel_agency_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

all() ->
    [
        books_the_first_place_within_budget,
        leaves_with_nothing,
        expiry_crosses_the_acceptance,
        expiry_crosses_the_rejection
    ].

books_the_first_place_within_budget(_Config) ->
    Places = [<<"Lima">>, <<"Tokyo">>, <<"Oslo">>, <<"Rome">>],
    {#{customer := Customer, airline := Airline}, []} = play(Places),
    ?assertMatch(#{quote := 110, places := [<<"Rome">>]}, Customer),
    Ticket = #{passenger => <<"Ann">>, to => <<"Oslo">>, seat => <<"1A">>},
    ?assertEqual(Ticket, map_get(ticket, Customer)),
    ?assertEqual((flights())#{<<"Oslo">> := {100, [<<"1B">>]}}, map_get(flights, Airline)).

leaves_with_nothing(_Config) ->
    {Results, []} = play([<<"Tokyo">>]),
    assert_nothing_sold(Results).

expiry_crosses_the_acceptance(_Config) ->
    ?assertEqual([{customer, accept, <<"Ann">>}], cross(<<"Oslo">>, accept)).

expiry_crosses_the_rejection(_Config) ->
    ?assertEqual([{customer, reject}], cross(<<"Tokyo">>, reject)).

play(Places) ->
    race:play(travel_agency, roles(Places, infinity)).

cross(Place, Label) ->
    Late = {customer, await_full_or_quote, Label},
    {Results, Purged} = race:cross(travel_agency, roles([Place], 0), agency, Late),
    assert_nothing_sold(Results),
    Purged.

assert_nothing_sold(#{customer := Customer, airline := #{flights := Flights}}) ->
    ?assertNot(is_map_key(ticket, Customer)),
    ?assertEqual(flights(), Flights).

flights() ->
    #{
        <<"Lima">> => {50, []},
        <<"Oslo">> => {100, [<<"1A">>, <<"1B">>]},
        <<"Tokyo">> => {900, [<<"7C">>]}
    }.

roles(Places, Timeout) ->
    #{
        customer => {travel_agency_customer, #{name => <<"Ann">>, budget => 200, places => Places}},
        agency => {travel_agency_agency, #{fee => 10, timeout => Timeout}},
        airline => {travel_agency_airline, flights()}
    }.
