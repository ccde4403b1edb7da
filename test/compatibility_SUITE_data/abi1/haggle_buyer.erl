%% The callbacks for role Buyer of Haggle (haggle.scr).
%%
%% This file is yours, and is never overwritten. As first written it chooses at random and sends
%% made-up values. gen_haggle_buyer has the send helpers, and says what each state may return.
-module(haggle_buyer).

-behaviour(gen_haggle_buyer).

-export([init/1]).
-export([send_want/3, await_offer/3, send_again_or_buy/3, await_receipt/3]).

%% Also report a state that is wrong in only some of its clauses.
-dialyzer(missing_return).

-type data() :: map().

-spec init(term()) -> {ok, data()}.
init(_Args) ->
    {ok, #{}}.

%% want(Item) from Buyer to Seller
-spec send_want(gen_statem:event_type(), term(), data()) ->
    gen_haggle_buyer:send_want_result(data()).
send_want(internal, ready, Data) ->
    gen_haggle_buyer:send_want(undefined, Data).

%% offer(Price) from Seller to Buyer (commits to the left side)
%% leave() from Buyer to Seller (takes the right side)
-spec await_offer(gen_statem:event_type(), term(), data()) ->
    gen_haggle_buyer:await_offer_result(data()).
await_offer(internal, ready, Data) ->
    case rand:uniform(2) of
        1 -> {keep_state, Data, [{state_timeout, 1000, give_up}]};
        2 -> gen_haggle_buyer:send_leave(Data)
    end;
await_offer(state_timeout, give_up, Data) ->
    gen_haggle_buyer:send_leave(Data);
await_offer(internal, {down, seller, _Reason}, Data) ->
    gen_haggle_buyer:send_leave(Data);
await_offer(cast, {seller, offer, _Price}, Data) ->
    {next_state, send_again_or_buy, Data}.

%% again() from Buyer to Seller
%% buy() from Buyer to Seller
-spec send_again_or_buy(gen_statem:event_type(), term(), data()) ->
    gen_haggle_buyer:send_again_or_buy_result(data()).
send_again_or_buy(internal, ready, Data) ->
    case rand:uniform(2) of
        1 -> gen_haggle_buyer:send_again(Data);
        2 -> gen_haggle_buyer:send_buy(Data)
    end.

%% receipt(Number) from Seller to Buyer
-spec await_receipt(gen_statem:event_type(), term(), data()) ->
    gen_haggle_buyer:await_receipt_result(data()).
await_receipt(cast, {seller, receipt, _Number}, Data) ->
    {next_state, done, Data}.
