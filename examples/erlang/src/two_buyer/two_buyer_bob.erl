%% Buys the book if he can afford what Alice leaves to pay.
-module(two_buyer_bob).

-behaviour(gen_two_buyer_bob).

-export([init/1]).
-export([await_quote/3, await_share/3, send_accept_or_reject/3, await_delivery/3, send_bought/3,
         await_released/3, send_declined/3]).

-dialyzer(missing_return).

-type data() :: #{
    budget := non_neg_integer(),
    address := binary(),
    to_pay => non_neg_integer(),
    outcome => {bought, calendar:date()} | declined | expired | withdrawn
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{budget := non_neg_integer(), address := binary()}) -> {ok, data()}.
init([]) ->
    init(#{budget => 2000, address => <<"1 High Street">>});
init(Args) ->
    {ok, Args}.

-spec await_quote(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:await_quote_result(data()).
await_quote(cast, {seller, quote, Price}, Data) ->
    {next_state, await_share, Data#{to_pay => Price}};
await_quote(cast, {alice, withdraw}, Data) ->
    {next_state, done, Data#{outcome => withdrawn}}.

-spec await_share(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:await_share_result(data()).
await_share(cast, {alice, share, Share}, #{to_pay := Price} = Data) ->
    {next_state, send_accept_or_reject, Data#{to_pay := Price - Share}};
await_share(cast, {alice, withdraw}, Data) ->
    {next_state, done, Data#{outcome => withdrawn}}.

-spec send_accept_or_reject(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:send_accept_or_reject_result(data()).
send_accept_or_reject(internal, ready, #{to_pay := ToPay, budget := Budget} = Data) ->
    case ToPay =< Budget of
        true -> gen_two_buyer_bob:send_accept(map_get(address, Data), Data);
        false -> gen_two_buyer_bob:send_reject(Data)
    end;
send_accept_or_reject(cast, {seller, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec await_delivery(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:await_delivery_result(data()).
await_delivery(cast, {seller, delivery, Date}, Data) ->
    {next_state, send_bought, Data#{outcome => {bought, Date}}};
await_delivery(cast, {seller, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec send_bought(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:send_bought_result(data()).
send_bought(internal, ready, #{outcome := {bought, Date}} = Data) ->
    gen_two_buyer_bob:send_bought(Date, Data).

-spec await_released(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:await_released_result(data()).
await_released(cast, {seller, released}, Data) ->
    {next_state, send_declined, Data#{outcome => declined}};
await_released(cast, {seller, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec send_declined(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_bob:send_declined_result(data()).
send_declined(internal, ready, Data) ->
    gen_two_buyer_bob:send_declined(Data).
