%% Takes a moment to find a seat, and holds it until the guest answers.
-module(booking_venue).

-behaviour(gen_booking_venue).

-export([init/1]).
-export([await_request/3, send_offer/3, await_accept/3]).

-dialyzer(missing_return).

-type seat() :: gen_booking_venue:seat().
-type data() :: #{free := [seat()], held := [seat()]}.

-spec init(term()) -> {ok, data()}.
init(_Args) ->
    {ok, #{free => [1, 2, 3], held => []}}.

-spec await_request(gen_statem:event_type(), term(), data()) ->
    gen_booking_venue:await_request_result(data()).
await_request(cast, {guest, request}, Data) ->
    {next_state, send_offer, Data}.

-spec send_offer(gen_statem:event_type(), term(), data()) ->
    gen_booking_venue:send_offer_result(data()).
send_offer(internal, ready, _Data) ->
    {keep_state_and_data, [{state_timeout, 200, found}]};
send_offer(state_timeout, found, #{free := [Seat | Free]}) ->
    gen_booking_venue:send_offer(Seat, #{free => Free, held => [Seat]});
send_offer(cast, {guest, give_up}, Data) ->
    {next_state, done, Data}.

-spec await_accept(gen_statem:event_type(), term(), data()) ->
    gen_booking_venue:await_accept_result(data()).
await_accept(cast, {guest, accept}, Data) ->
    {next_state, done, Data};
await_accept(cast, {guest, give_up}, #{free := Free, held := Held}) ->
    {next_state, done, #{free => Held ++ Free, held => []}}.
