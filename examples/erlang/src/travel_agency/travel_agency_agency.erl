%% Adds its fee to the airline's fare, and lets a quote stand for `timeout'.
-module(travel_agency_agency).

-behaviour(gen_travel_agency_agency).

-export([init/1]).
-export([await_query_or_leave/3, send_hold/3, await_full_or_fare/3, send_full/3, send_quote/3,
         await_accept_or_reject/3, send_book/3, send_booked/3, send_release/3, send_released/3,
         send_expired/3, send_leave/3]).

-dialyzer(missing_return).

-type data() :: #{
    fee := non_neg_integer(),
    timeout := timeout(),
    place => binary(),
    fare => pos_integer(),
    passenger => binary()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{fee := non_neg_integer(), timeout := timeout()}) -> {ok, data()}.
init([]) ->
    init(#{fee => 10, timeout => 5000});
init(Args) ->
    {ok, Args}.

-spec await_query_or_leave(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:await_query_or_leave_result(data()).
await_query_or_leave(cast, {customer, query, Place}, Data) ->
    {next_state, send_hold, Data#{place => Place}};
await_query_or_leave(cast, {customer, leave}, Data) ->
    {next_state, send_leave, Data}.

-spec send_hold(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_hold_result(data()).
send_hold(internal, ready, #{place := Place} = Data) ->
    gen_travel_agency_agency:send_hold(Place, Data).

-spec await_full_or_fare(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:await_full_or_fare_result(data()).
await_full_or_fare(cast, {airline, full}, Data) ->
    {next_state, send_full, Data};
await_full_or_fare(cast, {airline, fare, Fare}, Data) ->
    {next_state, send_quote, Data#{fare => Fare}}.

-spec send_full(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_full_result(data()).
send_full(internal, ready, Data) ->
    gen_travel_agency_agency:send_full(Data).

-spec send_quote(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_quote_result(data()).
send_quote(internal, ready, #{fare := Fare, fee := Fee} = Data) ->
    gen_travel_agency_agency:send_quote(Fare + Fee, Data).

-spec await_accept_or_reject(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:await_accept_or_reject_result(data()).
await_accept_or_reject(internal, ready, #{timeout := Timeout}) ->
    {keep_state_and_data, [{state_timeout, Timeout, expired}]};
await_accept_or_reject(state_timeout, expired, Data) ->
    gen_travel_agency_agency:send_expired_to_customer(Data);
await_accept_or_reject(cast, {customer, accept, Name}, Data) ->
    {next_state, send_book, Data#{passenger => Name}};
await_accept_or_reject(cast, {customer, reject}, Data) ->
    {next_state, send_release, Data}.

-spec send_book(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_book_result(data()).
send_book(internal, ready, #{passenger := Name} = Data) ->
    gen_travel_agency_agency:send_book(Name, Data).

-spec send_booked(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_booked_result(data()).
send_booked(internal, ready, Data) ->
    gen_travel_agency_agency:send_booked(Data).

-spec send_release(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_release_result(data()).
send_release(internal, ready, Data) ->
    gen_travel_agency_agency:send_release(Data).

-spec send_released(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_released_result(data()).
send_released(internal, ready, Data) ->
    gen_travel_agency_agency:send_released(Data).

-spec send_expired(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_expired_result(data()).
send_expired(internal, ready, Data) ->
    gen_travel_agency_agency:send_expired_to_airline(Data).

-spec send_leave(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_agency:send_leave_result(data()).
send_leave(internal, ready, Data) ->
    gen_travel_agency_agency:send_leave(Data).
