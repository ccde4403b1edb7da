%% booking_venue with a planted bug. It keeps to the protocol, but takes a guest who gives up for
%% one who was offered nothing. That is true unless the offer is already on its way.
-module(booking_leaky_venue).

-behaviour(gen_booking_venue).

-export([init/1, await_request/3, send_offer/3, await_accept/3]).

init(Args) -> booking_venue:init(Args).

await_request(Type, Content, Data) -> booking_venue:await_request(Type, Content, Data).

send_offer(Type, Content, Data) -> booking_venue:send_offer(Type, Content, Data).

await_accept(cast, {guest, accept}, Data) ->
    {next_state, done, Data};
await_accept(cast, {guest, give_up}, Data) ->
    %% The bug: the seat stays held.
    {next_state, done, Data}.
