%% Asks for a seat, and waits five seconds for it.
-module(booking_guest).

-behaviour(gen_booking_guest).

-export([init/1]).
-export([send_request/3, await_offer/3, send_accept/3]).

-dialyzer(missing_return).

-type data() :: #{seats := [gen_booking_guest:seat()]}.

-spec init(term()) -> {ok, data()}.
init(_Args) ->
    {ok, #{seats => []}}.

-spec send_request(gen_statem:event_type(), term(), data()) ->
    gen_booking_guest:send_request_result(data()).
send_request(internal, ready, Data) ->
    gen_booking_guest:send_request(Data).

-spec await_offer(gen_statem:event_type(), term(), data()) ->
    gen_booking_guest:await_offer_result(data()).
await_offer(internal, ready, _Data) ->
    {keep_state_and_data, [{state_timeout, 5000, too_slow}]};
await_offer(state_timeout, too_slow, Data) ->
    gen_booking_guest:send_give_up(Data);
await_offer(cast, {venue, offer, Seat}, Data) ->
    {next_state, send_accept, Data#{seats := [Seat]}}.

-spec send_accept(gen_statem:event_type(), term(), data()) ->
    gen_booking_guest:send_accept_result(data()).
send_accept(internal, ready, Data) ->
    gen_booking_guest:send_accept(Data).
