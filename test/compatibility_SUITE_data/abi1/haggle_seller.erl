%% The callbacks for role Seller of Haggle (haggle.scr).
%%
%% This file is yours, and is never overwritten. As first written it chooses at random and sends
%% made-up values. gen_haggle_seller has the send helpers, and says what each state may return.
-module(haggle_seller).

-behaviour(gen_haggle_seller).

-export([init/1]).
-export([await_want/3, send_offer/3, await_again_or_buy/3, send_receipt/3]).

%% Also report a state that is wrong in only some of its clauses.
-dialyzer(missing_return).

-type data() :: map().

-spec init(term()) -> {ok, data()}.
init(_Args) ->
    {ok, #{}}.

%% want(Item) from Buyer to Seller
-spec await_want(gen_statem:event_type(), term(), data()) ->
    gen_haggle_seller:await_want_result(data()).
await_want(cast, {buyer, want, _Item}, Data) ->
    {next_state, send_offer, Data}.

%% offer(Price) from Seller to Buyer
%% leave() from Buyer to Seller (follows to the right side)
-spec send_offer(gen_statem:event_type(), term(), data()) ->
    gen_haggle_seller:send_offer_result(data()).
send_offer(internal, ready, Data) ->
    gen_haggle_seller:send_offer(undefined, Data);
send_offer(cast, {buyer, leave}, Data) ->
    {next_state, done, Data}.

%% again() from Buyer to Seller (commits to the left side)
%% buy() from Buyer to Seller (commits to the left side)
%% leave() from Buyer to Seller (follows to the right side)
-spec await_again_or_buy(gen_statem:event_type(), term(), data()) ->
    gen_haggle_seller:await_again_or_buy_result(data()).
await_again_or_buy(cast, {buyer, again}, Data) ->
    {next_state, send_offer, Data};
await_again_or_buy(cast, {buyer, buy}, Data) ->
    {next_state, send_receipt, Data};
await_again_or_buy(cast, {buyer, leave}, Data) ->
    {next_state, done, Data}.

%% receipt(Number) from Seller to Buyer
-spec send_receipt(gen_statem:event_type(), term(), data()) ->
    gen_haggle_seller:send_receipt_result(data()).
send_receipt(internal, ready, Data) ->
    gen_haggle_seller:send_receipt(undefined, Data).
