%% Holds a seat for each fare that it gives, and frees the seat unless it is booked.
-module(travel_agency_airline).

-behaviour(gen_travel_agency_airline).

-export([init/1]).
-export([await_hold_or_leave/3, send_full_or_fare/3, await_book_or_release/3, send_ticket/3]).

-dialyzer(missing_return).

-type flights() :: #{Place :: binary() => {Fare :: pos_integer(), FreeSeats :: [binary()]}}.
-type data() :: #{flights := flights(), place => binary(), seat => binary(), passenger => binary()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | flights()) -> {ok, data()}.
init([]) ->
    init(#{<<"Oslo">> => {100, [<<"1A">>]}, <<"Tokyo">> => {900, [<<"7C">>]}});
init(Flights) ->
    {ok, #{flights => Flights}}.

-spec await_hold_or_leave(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_airline:await_hold_or_leave_result(data()).
await_hold_or_leave(cast, {agency, hold, Place}, Data) ->
    {next_state, send_full_or_fare, Data#{place => Place}};
await_hold_or_leave(cast, {agency, leave}, Data) ->
    {next_state, done, Data}.

-spec send_full_or_fare(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_airline:send_full_or_fare_result(data()).
send_full_or_fare(internal, ready, #{flights := Flights, place := Place} = Data) ->
    case Flights of
        #{Place := {Fare, [Seat | Free]}} ->
            Held = Data#{flights := Flights#{Place := {Fare, Free}}, seat => Seat},
            gen_travel_agency_airline:send_fare(Fare, Held);
        _ ->
            gen_travel_agency_airline:send_full(Data)
    end.

-spec await_book_or_release(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_airline:await_book_or_release_result(data()).
await_book_or_release(cast, {agency, book, Name}, Data) ->
    {next_state, send_ticket, Data#{passenger => Name}};
await_book_or_release(cast, {agency, release}, Data) ->
    {next_state, await_hold_or_leave, free_seat(Data)};
await_book_or_release(cast, {agency, expired}, Data) ->
    {next_state, await_hold_or_leave, free_seat(Data)}.

-spec send_ticket(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_airline:send_ticket_result(data()).
send_ticket(internal, ready, #{passenger := Name, place := Place, seat := Seat} = Data) ->
    gen_travel_agency_airline:send_ticket(#{passenger => Name, to => Place, seat => Seat}, Data).

-spec free_seat(data()) -> data().
free_seat(#{flights := Flights, place := Place, seat := Seat} = Data) ->
    #{Place := {Fare, Free}} = Flights,
    maps:remove(seat, Data#{flights := Flights#{Place := {Fare, [Seat | Free]}}}).
